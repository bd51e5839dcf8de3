"""Summaries of labelled frames. They know no model."""
