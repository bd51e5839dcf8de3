"""The multilogit-bilinear model of several categorical variables."""

from mcdm.multivariate.multilogit.model import MultilogitBilinear

__all__ = ["MultilogitBilinear"]
