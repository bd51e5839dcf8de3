"""The two readers: one for rows of data, one for a contingency table."""

import gzip
from itertools import pairwise
from pathlib import Path

import pandas as pd

from mcdm.errors import DataError, listing, require_choice
from mcdm.io import numbers, typed
from mcdm.io.columns import Converter, TextColumn, spells_missing, trim
from mcdm.io.decode import as_utf8
from mcdm.io.delimited import TextFile
from mcdm.io.extras import foreign_reader
from mcdm.io.layout import find_layout, unnamed
from mcdm.io.notes import Notes
from mcdm.io.options import ColumnValues, Options, Values
from mcdm.io.paths import FilePath, as_path, read_bytes
from mcdm.io.workbook import sheet_rows

# How each kind of file begins, and how its name ends.
_KINDS = {
    "workbook": ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), (".xlsx", ".xlsm", ".xlsb", ".ods")),
    "SPSS": ((b"$FL2", b"$FL3"), (".sav", ".zsav")),
    "Stata": ((b"<stata_dta>",), (".dta",)),
    "Parquet": ((b"PAR1\x15",), (".parquet", ".pq")),
}
_TYPED_READERS = {"SPSS": typed.read_spss, "Stata": typed.read_stata, "Parquet": typed.read_parquet}


def read_data(
    path: FilePath,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    na_values: Values = None,
    keep: Values = None,
    value_labels: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, SPSS, Stata or Parquet file as it was saved.

    The options are worked out from the file. Where it is ambiguous, the error names the one
    that settles it.

    Parameters
    ----------
    path : str or path-like
        The file, which may be compressed with gzip.
    encoding : str, optional
        Of a text or SPSS file, such as ``"cp1250"``.
    delimiter : str, optional
        The character between the cells of a text file, or ``"tab"``.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text.
    sheet : str or int, optional
        The sheet of a workbook: its name, or its position counted from 1.
    header : int or False, optional
        The row that holds the column names, counted from 1 as an editor or spreadsheet shows it.
        With False the columns are named ``column_1``, ``column_2`` and so on.
    na_values : str, number, list or dict, optional
        More values that mean missing, such as ``[-99, "refused"]``. A dict gives them by column.
    keep : str, number, list or dict, optional
        Values that are real levels as they stand: never missing, merged or read as numbers.
    value_labels : bool, optional
        For SPSS and Stata. By default a column becomes a Categorical, in coded order, if each of
        its values has a label. True converts partly labelled columns too; False keeps all codes.

    Returns
    -------
    DataFrame
        ``attrs["notes"]`` lists, in sentences, what was assumed or changed.

    Warns
    -----
    DataWarning
        If levels were merged, rows were left out, or something else needs a look.
    """
    missing, kept = ColumnValues("na_values", na_values), ColumnValues("keep", keep)
    options = Options(encoding, delimiter, decimal, sheet, header, missing, kept, value_labels)
    notes = Notes()
    name, kind, content = _open(path)
    if kind in _TYPED_READERS:
        frame = _TYPED_READERS[kind](content, name, options, notes)
    elif kind == "workbook":
        columns = _sheet_columns(content, name, options, notes)
        frame = _without_empty_rows(Converter(options, notes).convert(columns), notes)
    else:
        frame = _without_empty_rows(_text_file(content, name, options, notes).frame(notes), notes)
    if frame.empty:
        raise DataError(f"{name} has no rows of data. Save or export it again.")
    for option in (missing, kept):
        option.require_columns(list(frame.columns))
    return notes.deliver(frame, name)


def read_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    na_values: Values = None,
    row_labels: bool | None = None,
) -> pd.DataFrame:
    """Read a contingency table typed as a grid, from a text file or a workbook.

    Parameters
    ----------
    path : str or path-like
        The file, with the labels of the columns on top and those of the rows on the left.
    encoding, delimiter, decimal, sheet, header, na_values : optional
        As for `read_data`.
    row_labels : bool, optional
        Whether the first column holds labels. Needed only if it could as well hold counts.

    Returns
    -------
    DataFrame
        The counts, with every label as text and NaN for an empty cell. Totals are left in, for
        the models to check. ``attrs["notes"]`` is as for `read_data`.
    """
    require_choice("row_labels", row_labels, [None, True, False])
    missing, kept = ColumnValues("na_values", na_values), ColumnValues("keep", None)
    options = Options(encoding, delimiter, decimal, sheet, header, missing, kept, grid=True)
    notes = Notes()
    name, kind, content = _open(path)
    if kind in _TYPED_READERS:
        raise DataError(
            f"{name} is a {kind} file, which holds rows of data and not a grid. Read it with "
            "read_data, and name the rows and columns in a formula such as '~ row + column'."
        )
    if kind == "workbook":
        columns = _sheet_columns(content, name, options, notes)
    else:
        text = _text_file(content, name, options, notes)
        columns, delimiter = text.layout(notes).columns(), text.delimiter
    corner, first = next(iter(columns.items()))
    labels = [trim(first.cells[code]) for code in first.codes]
    named = not corner.startswith(unnamed(0)[:-1])
    if row_labels is None:
        row_labels = _holds_labels(labels, named, header is not False)
    if row_labels:
        del columns[corner]
    else:
        labels = [f"row_{i + 1}" for i in range(len(labels))]
    if not columns:
        raise DataError(f"{name} has no column of counts. Pass delimiter= if it was misjudged.")
    if "" in labels:
        raise DataError(f"Row {labels.index('') + 1} of the counts has no label. Give it one.")
    missing.require_columns(list(columns))
    table = Converter(options, notes, delimiter).convert(columns)
    table.index = pd.Index(labels, name=corner if named and row_labels else None)
    _require_numbers(table)
    return notes.deliver(table, name)


def _open(path: FilePath) -> tuple[str, str, bytes]:
    """Return a file's name, kind and contents. The contents count for more than the name."""
    file = as_path(path)
    content = read_bytes(file)
    if content.startswith(b"\x1f\x8b"):
        with foreign_reader(file.name, "a gzip file"):
            content = gzip.decompress(content)
    ending = Path(file.name.lower().removesuffix(".gz")).suffix
    kinds = [kind for kind, (starts, _) in _KINDS.items() if content.startswith(starts)]
    kinds += [kind for kind, (_, endings) in _KINDS.items() if ending in endings]
    return file.name, kinds[0] if kinds else "text", content


def _text_file(content: bytes, name: str, options: Options, notes: Notes) -> TextFile:
    options.allow_only("a text file", "encoding", "delimiter", "decimal", "header")
    return TextFile(as_utf8(content, options.encoding, name, notes), options)


def _sheet_columns(
    content: bytes, name: str, options: Options, notes: Notes
) -> dict[str, TextColumn]:
    options.allow_only("a workbook", "decimal", "sheet", "header")
    return find_layout(sheet_rows(content, name, options), options, notes).columns()


def _without_empty_rows(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    if not all(values.hasnans for _, values in frame.items()):
        return frame
    empty = frame.isna().all(axis=1)
    if empty.any():
        notes.add(f"Rows in which every value is missing were skipped: {empty.sum():,} in all.")
    return frame[~empty].reset_index(drop=True)


def _holds_labels(cells: list[str], named: bool, has_header: bool) -> bool:
    """Return whether the first column of a grid holds labels, or refuse to guess."""
    given = [cell for cell in cells if not spells_missing(cell)]
    if not all(map(numbers.is_number, given)) or (has_header and not named):
        return True
    if not has_header:
        return False
    if all(map(str.isdecimal, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells)):
        return True
    raise DataError(
        f"The first column holds numbers ({listing(cells, 3)}). Pass row_labels=True if they label "
        "the rows, or row_labels=False if they are counts."
    )


def _require_numbers(table: pd.DataFrame) -> None:
    for column, values in table.items():
        if values.dtype.kind not in "if":
            given = values.dropna().astype(str)
            words = given[~given.map(numbers.is_number).astype(bool)]
            row, cell = next(iter((given if words.empty else words).items()))
            raise DataError(
                f"A table holds counts, but row {row!r} has {cell!r} in column {column!r}. Correct "
                "that cell, or pass decimal= if it is a number. If the file has a row for each "
                "person or cell, read it with read_data."
            )
