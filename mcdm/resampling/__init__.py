"""Draws, workers, intervals and alignment for the bootstrap and jackknife of any model."""
