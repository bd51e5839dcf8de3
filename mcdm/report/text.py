"""Summaries as plain text of at most 100 columns."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from mcdm.report.panels import fit_to_page, printable, wrap
from mcdm.report.table import Facts, Table

WIDTH = 100
_GAP = 2


def render(title: str, facts: Facts, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Lay out a whole summary. Without a title, its tables stand bare."""
    body = _fact_lines(facts)
    for table in tables:
        heading = wrap(table.title, WIDTH) if table.title else []
        body += [""] * bool(body) + heading + _table_lines(table)
    width = max(78, *(len(line) for line in ["", *body]))
    lines = [*wrap(title, width), "=" * width, *body, "=" * width] if title else body
    for note in notes:
        lines += textwrap.wrap(printable(note), width, subsequent_indent="  ")
    return "\n".join(line.rstrip() for line in lines)


def _fact_lines(facts: Facts) -> list[str]:
    """Give each long fact its own lines, and set the short ones after it in two columns."""
    indent = max((len(name) for name, _ in facts), default=0) + 1 + _GAP
    half = 43
    lines: list[str] = []
    short: list[str] = []
    for name, value in facts:
        if indent + len(value) <= half - _GAP:
            short.append(f"{name + ':':<{indent}}{printable(value)}")
        else:
            parts = wrap(value, WIDTH - indent)
            lines += [f"{name + ':':<{indent}}{parts[0]}", *(" " * indent + p for p in parts[1:])]
    middle = (len(short) + 1) // 2
    pairs = zip_longest(short[:middle], short[middle:], fillvalue="")
    return lines + [f"{left:<{half}}{right}" for left, right in pairs]


def _table_lines(table: Table) -> list[str]:
    header, rows, widths, panels = fit_to_page(table, WIDTH, _GAP)
    is_text = table.text_columns()

    def lay_out(row: list[str], panel: list[int]) -> list[str]:
        return [
            (" " * _GAP).join(
                cell.ljust(widths[j]) if is_text[j] else cell.rjust(widths[j])
                for j, cell in zip(panel, cells, strict=True)
            )
            for cells in zip_longest(*(wrap(row[j], widths[j]) for j in panel), fillvalue="")
        ]

    lines: list[str] = []
    for panel in panels:
        head = lay_out(header, panel)
        rule = "-" * len(head[0])
        lines += [rule, *head, rule, *(line for row in rows for line in lay_out(row, panel))]
    return lines
