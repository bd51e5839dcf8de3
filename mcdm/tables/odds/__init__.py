"""Odds-ratio structures: their summary measures, decompositions and comparison over tables."""

from mcdm.tables.odds.ratios import OddsRatios
from mcdm.tables.odds.svd import OddsRatioSVD

__all__ = ["OddsRatioSVD", "OddsRatios"]
