"""From formulas and data to coded arrays."""
