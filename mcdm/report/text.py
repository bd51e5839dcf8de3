"""Summaries as plain text of at most 100 columns."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from mcdm.report.table import Table

WIDTH = 100
_GAP = 2
_NARROWEST_TEXT = 20


def render(
    title: str, facts: Sequence[tuple[str, str]], tables: Sequence[Table], notes: Sequence[str]
) -> str:
    """Lay out a whole summary."""
    body = _fact_lines(facts)
    for table in tables:
        body += ["", *_wrap(table.title, WIDTH), *_table_lines(table)]
    width = max(78, *(len(line) for line in ["", *body]))
    lines = [*_wrap(title, width), "=" * width, *body, "=" * width]
    for note in notes:
        lines += textwrap.wrap(_printable(note), width, subsequent_indent="  ")
    return "\n".join(line.rstrip() for line in lines)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _wrap(text: str, width: int) -> list[str]:
    text = _printable(text)
    return [text] if len(text) <= width else textwrap.wrap(text, width) or [""]


def _fact_lines(facts: Sequence[tuple[str, str]]) -> list[str]:
    """Give each long fact its own lines, and set the short ones after it in two columns."""
    indent = max((len(name) for name, _ in facts), default=0) + 1 + _GAP
    half = 43
    lines: list[str] = []
    short: list[str] = []
    for name, value in facts:
        if indent + len(value) <= half - _GAP:
            short.append(f"{name + ':':<{indent}}{_printable(value)}")
        else:
            parts = _wrap(value, WIDTH - indent)
            lines += [f"{name + ':':<{indent}}{parts[0]}", *(" " * indent + p for p in parts[1:])]
    middle = (len(short) + 1) // 2
    pairs = zip_longest(short[:middle], short[middle:], fillvalue="")
    return lines + [f"{left:<{half}}{right}" for left, right in pairs]


def _table_lines(table: Table) -> list[str]:
    """Wrap long labels, then continue below whatever columns still do not fit."""
    header, rows, is_text = table.header(), table.rows(), table.text_columns()
    columns = range(len(header))
    widths = [max(len(row[j]) for row in [header, *rows]) for j in columns]
    least = [
        min(widths[j], max([_NARROWEST_TEXT, *(len(row[j]) for row in rows if not is_text[j])]))
        for j in columns
    ]
    while sum(widths) + _GAP * (len(widths) - 1) > WIDTH and widths != least:
        widths[max((j for j in columns if widths[j] > least[j]), key=widths.__getitem__)] -= 1

    stubs = list(range(table.n_stubs))
    panels = [stubs.copy()]
    for j in columns[table.n_stubs :]:
        if panels[-1] != stubs and sum(widths[k] + _GAP for k in panels[-1]) + widths[j] > WIDTH:
            panels.append(stubs.copy())
        panels[-1].append(j)

    def lay_out(row: list[str], panel: list[int]) -> list[str]:
        return [
            (" " * _GAP).join(
                cell.ljust(widths[j]) if is_text[j] else cell.rjust(widths[j])
                for j, cell in zip(panel, cells, strict=True)
            )
            for cells in zip_longest(*(_wrap(row[j], widths[j]) for j in panel), fillvalue="")
        ]

    lines: list[str] = []
    for panel in panels:
        head = lay_out(header, panel)
        rule = "-" * len(head[0])
        lines += [rule, *head, rule, *(line for row in rows for line in lay_out(row, panel))]
    return lines
