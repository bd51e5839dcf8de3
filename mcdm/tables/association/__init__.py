"""Association models for a two-way table, fitted by maximum likelihood."""

from mcdm.tables.association.distance import DistanceAssociation, IdealPoint
from mcdm.tables.association.loglinear import QuasiSymmetry, RowColumnEffects
from mcdm.tables.association.rc import RC

__all__ = ["RC", "DistanceAssociation", "IdealPoint", "QuasiSymmetry", "RowColumnEffects"]
