"""Files in and out."""

from mcdm.io.models import load
from mcdm.io.notes import DataWarning
from mcdm.io.read import read_data, read_table

__all__ = ["DataWarning", "load", "read_data", "read_table"]
