"""The data sets that come with the package."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from mcdm.errors import DataError, suggestion

__all__ = ["describe", "load"]

# A wheel carries the files inside the package; a checkout keeps them beside it.
_INSTALLED = Path(__file__).parent / "_datasets"
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parent.parent / "datasets"


def _index() -> dict[str, dict[str, Any]]:
    return tomllib.loads((_FOLDER / "index.toml").read_text(encoding="utf-8"))


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of the names that `describe` lists.

    Returns
    -------
    DataFrame
        A new copy. A contingency table has its row labels as the index.
    """
    index = _index()
    if not isinstance(name, str) or name not in index:
        raise DataError(f"There is no bundled data set {name!r}. {suggestion(name, index)}")
    return pd.read_csv(_FOLDER / f"{name}.csv", index_col=0 if index[name].get("table") else None)


def describe() -> pd.DataFrame:
    """List the bundled data sets.

    Returns
    -------
    DataFrame
        Indexed by name, with the columns ``description`` and ``citation``.
    """
    entries = pd.DataFrame.from_dict(_index(), orient="index")
    return entries[["description", "citation"]].rename_axis("name")
