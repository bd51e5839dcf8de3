"""Models for contingency tables."""
