"""Correspondence analysis, its multiple form, and the models behind them."""

from mcdm.multivariate.ca import CA
from mcdm.multivariate.linear import LinearBilinear
from mcdm.multivariate.mca import MCA

__all__ = ["CA", "MCA", "LinearBilinear"]
