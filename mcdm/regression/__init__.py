"""The multinomial canonical decomposition model: categorical responses on predictors."""

from mcdm.regression.comparison import compare
from mcdm.regression.model import MCDM, fit
from mcdm.regression.selection import select

__all__ = ["MCDM", "compare", "fit", "select"]
