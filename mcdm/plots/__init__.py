"""Figures from labelled frames. Nothing here knows a model.

These modules import matplotlib, so import them inside the method that draws.
"""
