"""Saved models. docs/saved-models.md defines the format, which every later release must open.

Each module writes one part of the file and reads it back. A reader trusts nothing: it checks each
value before anything is built from it, so that the model that it returns is safe to use.
"""

from mcdm.regression.storage.document import load, save

__all__ = ["load", "save"]
