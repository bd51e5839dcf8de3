"""Summaries at full precision, as CSV and JSON, in which users' labels stay text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from mcdm.report.table import Facts, Table, is_missing

Cell = str | float | int | bool | None

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d[\d,]*(\.\d+)?(e[+-]?\d+)?")


def plain(value: Any) -> Cell:
    """Return a value as a built-in type, or None if it is missing."""
    if is_missing(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, float | Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(value)


def cell_rows(table: Table) -> list[list[Cell]]:
    """Return the header and the rows with every label filled in and numbers at full precision."""
    header = table.header()[: table.n_stubs] + [str(name) for name in table.frame.columns]
    rows = ([*map(str, key), *map(plain, values)] for key, values in table.records())
    return [list(header), *rows]


def _spreadsheet_text(cell: Cell) -> Cell:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _PLAIN_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def csv_rows(rows: Iterable[Sequence[Cell]]) -> str:
    """Write rows as CSV."""
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_spreadsheet_text, row) for row in rows)
    return stream.getvalue()


def as_csv(title: str, facts: Facts, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Write a whole summary as CSV, its parts separated by blank lines."""
    rows: list[Sequence[Cell]] = [[title], *facts]
    for table in tables:
        rows += [[], [table.title], *cell_rows(table)]
    return csv_rows([*rows, [], *([note] for note in notes)])


def _json_cell(cell: Cell) -> Cell:
    return json.dumps(cell) if isinstance(cell, float) and math.isinf(cell) else cell


def _json_table(table: Table) -> dict[str, Any]:
    header, *rows = cell_rows(table)
    return {
        "title": table.title,
        "index_names": header[: table.n_stubs],
        "index": [row[: table.n_stubs] for row in rows],
        "columns": header[table.n_stubs :],
        "data": [[_json_cell(cell) for cell in row[table.n_stubs :]] for row in rows],
    }


def as_json(title: str, facts: Facts, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Write a whole summary as strict JSON, with null for NaN and infinities as text."""
    document = {
        "title": title,
        "facts": [{"name": name, "value": value} for name, value in facts],
        "tables": [_json_table(table) for table in tables],
        "notes": list(notes),
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False)
