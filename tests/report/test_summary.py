import csv
import io
import pickle
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcdm.report.summary import Summary
from mcdm.report.table import P_VALUE, Table, format_value

WORDS = st.text(st.characters(min_codepoint=32, max_codepoint=126), min_size=1, max_size=150)


def summary_of(labels):
    values = np.arange(len(labels) ** 2).reshape(len(labels), -1) - 3.5
    table = Table(labels[0], pd.DataFrame(values, labels, labels))
    return Summary(labels[0], [("Formula", labels[-1]), ("llf", "-1.5")], [table], labels)


@pytest.mark.parametrize(
    ("value", "spec", "expected"),
    [
        (1.23456, ".4f", "1.2346"),
        (2e-5, ".4f", "2.00e-05"),
        (3e9, ".4f", "3.00e+09"),
        (-0.001, ".2f", "0.00"),
        (np.int64(7), ".4f", "7"),
        (np.nan, ".4f", "NaN"),
        (np.inf, ".4f", "+inf"),
        (pd.NA, ".4f", ""),
        (True, ".4f", "True"),
        (0.0004, P_VALUE, "<0.001"),
        (0.0456, P_VALUE, "0.046"),
    ],
)
def test_format_value(value, spec, expected):
    assert format_value(value, spec) == expected


def test_an_outer_label_is_shown_where_it_changes_but_exported_in_every_row():
    index = pd.MultiIndex.from_tuples([("a", "x"), ("a", "y"), ("b", "y")])
    table = Table("t", pd.DataFrame({"n": [1, 2, 3]}, index), marks={"b": "*"})
    assert table.rows() == [["a", "x", "1"], ["", "y", "2"], ["b*", "y", "3"]]
    assert "a,x,1\r\na,y,2\r\nb,y,3" in Summary("s", [], [table]).as_csv()


def test_words_with_gaps_align_left_and_missing_numbers_right():
    frame = pd.DataFrame({"class": ["walk", np.nan], "p": [np.nan, np.nan]})
    assert Table("t", frame).text_columns() == [True, True, False]


@given(st.lists(WORDS, min_size=1, max_size=12))
def test_text_fits_the_page_and_loses_no_number(labels):
    summary = summary_of(labels)
    text = summary.as_text()
    assert max(map(len, text.splitlines())) <= 100
    assert {f"{v:.4f}" for v in summary.frames[labels[0]].to_numpy().flat} <= set(text.split())


@given(st.lists(WORDS, min_size=1, max_size=3))
def test_html_holds_each_label_as_text(labels):
    root = ElementTree.fromstring(summary_of(labels).as_html())
    assert [p.text for p in root.iter("p")] == labels
    assert set(labels) <= {th.text for th in root.iter("th")}
    assert "mathjax_ignore" in root.attrib["class"]


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t1", "-1+A1"])
def test_csv_disarms_formulas(label):
    rows = list(csv.reader(io.StringIO(summary_of([label]).as_csv())))
    assert rows[0] == [f"'{label}"]
    assert ["llf", "-1.5"] in rows


def test_statsmodels_tables_are_escaped_too():
    table = summary_of(["<b>_\r\n\r\n"]).tables[1]
    assert "&lt;b&gt;" in table.as_html()
    assert r"\textless{}b\textgreater{}\_" in table.as_latex_tabular()
    assert table.as_csv().endswith(",-3.5\r\n")


def test_summary_pickles():
    summary = summary_of(["a", "b"])
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_within_the_margins_and_keeps_the_numbers_of_tables(tmp_path):
    labels = ["<b>", "50%_a", "=1+1", "[a]*b", "\\c{}~^#&|", '--x,, "q"\x07', "größe ≥ λ"]
    fragment = summary_of([*labels, "a long label " * 12]).as_latex()
    assert "(continued)" in fragment
    assert len(re.findall(r"\d\.5000", fragment)) == 64
    assert "$-$3.5000" in fragment
    (tmp_path / "paper.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs,longtable}\\begin{document}\n"
        f"{fragment}\n\\typeout{{tables=\\thetable}}\\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"tables=0" in log
    assert b"Overfull" not in log
