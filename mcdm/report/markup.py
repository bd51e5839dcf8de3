"""Summaries as HTML, LaTeX and CSV, in which users' labels stay text."""

import csv
import io
import re
from collections.abc import Sequence
from html import escape
from typing import Any

from mcdm.report.table import Table

Facts = Sequence[tuple[str, str]]

_LATEX_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}  # these would be read as arguments of the line break
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "\n": " ",
        "\r": " ",
    }
)
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def html_table(table: Table) -> str:
    """Write one table as HTML."""
    sides = ["left" if is_text else "right" for is_text in table.text_columns()]

    def line(cells: list[str], n_heads: int) -> str:
        tags = ["th" if j < n_heads else "td" for j in range(len(cells))]
        parts = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for tag, side, cell in zip(tags, sides, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    return "\n".join(
        [
            f'<table class="simpletable">\n<caption>{escape(table.title)}</caption>',
            f"<thead>{line(table.header(), len(sides))}</thead>\n<tbody>",
            *(line(row, table.n_stubs) for row in table.rows()),
            "</tbody>\n</table>",
        ]
    )


def html(title: str, facts: Facts, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Write a whole summary as an HTML fragment."""
    left = 'style="text-align: left"'
    return "\n".join(
        [
            f'<table class="simpletable">\n<caption>{escape(title)}</caption>',
            *(f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in facts),
            "</table>",
            *(html_table(table) for table in tables),
            *(f"<p>{escape(note)}</p>" for note in notes),
        ]
    )


def _latex_text(text: str) -> str:
    return text.translate(_LATEX_ESCAPES)


def latex_table(table: Table) -> str:
    """Write one table for LaTeX's longtable and booktabs, so that it may run over pages."""
    sides = "".join("l" if is_text else "r" for is_text in table.text_columns())

    def line(cells: list[str]) -> str:
        written = (
            re.sub("^-", "$-$", _latex_text(cell)) if side == "r" else _latex_text(cell)
            for side, cell in zip(sides, cells, strict=True)
        )
        return " & ".join(written) + r" \\"

    return "\n".join(
        [
            rf"\begin{{longtable}}{{{sides}}}",
            rf"\caption*{{{_latex_text(table.title)}}} \\",
            rf"\toprule {line(table.header())} \midrule \endfirsthead",
            rf"\toprule {line(table.header())} \midrule \endhead",
            *(line(row) for row in table.rows()),
            "\\bottomrule\n\\end{longtable}",
        ]
    )


def latex(title: str, facts: Facts, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Write a whole summary as a LaTeX fragment."""
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}",
            r"\begin{longtable}{lp{0.7\linewidth}}",
            rf"\caption*{{\textbf{{{_latex_text(title)}}}}} \\ \toprule",
            *(rf"{_latex_text(name)} & {_latex_text(value)} \\" for name, value in facts),
            "\\bottomrule\n\\end{longtable}",
            *(latex_table(table) for table in tables),
            *(rf"\par\noindent{{\small {_latex_text(note)}}}" for note in notes),
        ]
    )


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(value, str) and _FORMULA_START.match(value)
    return f"'{value}" if risky and not _PLAIN_NUMBER.fullmatch(value) else value


def cell_rows(table: Table) -> list[list[Any]]:
    """Return the header and the rows with every label filled in and numbers at full precision."""
    rows = (
        [*(str(label) for label in (key if table.n_stubs > 1 else [key])), *values]
        for key, *values in table.frame.itertuples(name=None)
    )
    return [table.header()[: table.n_stubs] + [str(name) for name in table.frame.columns], *rows]


def delimited(title: str, facts: Facts, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Write a whole summary as CSV, its parts separated by blank lines."""
    rows: list[Sequence[Any]] = [[title], *facts]
    for table in tables:
        rows += [[], [table.title], *cell_rows(table)]
    rows += [[], *([note] for note in notes)]
    stream = io.StringIO()
    csv.writer(stream).writerows([spreadsheet_text(cell) for cell in row] for row in rows)
    return stream.getvalue()
