"""Workbooks, SPSS, Stata and Parquet, and real files as their owners saved them."""

import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from scipy.special import log_softmax

import mcdm
from mcdm.io import DataWarning

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "parquet": lambda frame, path: frame.to_parquet(path),
}


@pytest.fixture
def workbook(tmp_path):
    def save(merge=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("ending", WRITERS)
def test_format_gives_the_clean_frame_whatever_its_name(clean, tmp_path, ending):
    path = tmp_path / f"data.{ending}"
    WRITERS[ending](clean, path)
    assert_frame_equal(mcdm.read_data(path), clean, check_exact=True)
    assert_frame_equal(mcdm.read_data(path.rename(tmp_path / "data.csv")), clean)


@pytest.mark.parametrize("ending", WRITERS)
def test_truncated_file_is_refused(tmp_path, ending):
    path = tmp_path / f"data.{ending}"
    WRITERS[ending](mcdm.datasets.load("substance_use"), path)
    content = path.read_bytes()
    for share in (0.01, 0.5, 0.9):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(mcdm.DataError, match="cannot be read as"):
            mcdm.read_data(path)


@pytest.mark.parametrize(
    ("ending", "module", "package"),
    [
        ("xlsx", "python_calamine", "python-calamine"),
        ("sav", "pyreadstat", "pyreadstat"),
        ("parquet", "pyarrow.parquet", "pyarrow"),
    ],
)
def test_absent_extra_gives_the_install_line(saved, monkeypatch, ending, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(mcdm.MCDMError, match=f"pip install {package}$"):
        mcdm.read_data(saved("x", f"data.{ending}"))


def test_sheet_with_a_title_merged_labels_and_numbers_as_text(workbook):
    rows = [["Trial"], [], ["arm ", "dose"], ["a", 1.234], [None, " 2.5"], [], ["b", "n/a"]]
    frame = mcdm.read_data(workbook(merge="A4:A5", data=rows))
    assert_frame_equal(frame, pd.DataFrame({"arm": list("aab"), "dose": [1.234, 2.5, np.nan]}))


def test_a_sheet_must_be_chosen_among_several(workbook):
    path = workbook(notes=[["Read me"]], empty=[], data=[["x"], [1]])
    with pytest.raises(mcdm.DataError, match="'notes', 'data'. Pass sheet="):
        mcdm.read_data(path)
    for sheet in ("data", 3):
        assert mcdm.read_data(path, sheet=sheet).to_dict("list") == {"x": [1]}
    for sheet, message in [("dta", "Did you mean 'data'"), ("empty", "is empty")]:
        with pytest.raises(mcdm.DataError, match=message):
            mcdm.read_data(path, sheet=sheet)


@pytest.fixture
def spss(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"pain": [3, 1, 9, 2], "income": [10.5, -1, -7, 20], "same": [1, 2, 1, 2]}),
        str(tmp_path / "data.sav"),
        variable_value_labels={
            "pain": {1: "None", 2: "mild", 3: "bad", 4: "unused", 9: "refused"},
            "same": {1: "other", 2: "other"},
        },
        missing_ranges={"pain": [9], "income": [{"lo": -9, "hi": -1}]},
    )
    return tmp_path / "data.sav"


def test_spss_labels_and_user_missing_codes(spss):
    frame = mcdm.read_data(spss)
    assert list(frame["pain"].cat.categories) == ["None", "mild", "bad"]
    assert frame["pain"].cat.codes.tolist() == [2, 0, -1, 1]
    assert frame["income"].isna().tolist() == [False, True, True, False]
    assert frame["same"].tolist() == ["other (1)", "other (2)"] * 2
    assert "declares '9' as missing (1 of 4 rows)" in frame.attrs["notes"][0]


def test_spss_options(spss):
    assert mcdm.read_data(spss, keep={"pain": 9})["pain"][2] == "refused"
    assert mcdm.read_data(spss, na_values="bad")["pain"].count() == 2
    assert mcdm.read_data(spss, value_labels=False)["pain"].dropna().tolist() == [3, 1, 2]
    with pytest.raises(mcdm.MCDMError, match="does not apply"):
        mcdm.read_data(spss, decimal=",")


def test_partly_labelled_column_stays_numbers_unless_asked(tmp_path):
    path = tmp_path / "data.dta"
    labels = {"trust": {1: "low", 3: "high"}}
    pd.DataFrame({"trust": [1, 2, 3]}).to_stata(path, write_index=False, value_labels=labels)
    with pytest.warns(DataWarning, match="value_labels=True"):
        assert mcdm.read_data(path)["trust"].tolist() == [1, 2, 3]
    assert mcdm.read_data(path, value_labels=True)["trust"].tolist() == ["low", "2", "high"]


def test_stata_extended_missing_codes(tmp_path):
    path = tmp_path / "data.dta"
    frame = pd.DataFrame({"x": [1.5, "a", 2.5]}, dtype=object)
    pyreadstat.write_dta(frame, str(path), missing_user_values={"x": ["a"]})
    np.testing.assert_array_equal(mcdm.read_data(path)["x"], [1.5, np.nan, 2.5])


def test_parquet_keeps_the_order_of_levels_and_a_named_index(tmp_path):
    levels = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
    frame = pd.DataFrame({"id": [7, 3], "dose": levels})
    frame.set_index("id").to_parquet(tmp_path / "data.parquet")
    assert_frame_equal(mcdm.read_data(tmp_path / "data.parquet"), frame)


def least_deviance(frame, responses, predictors, rank=None):
    """Fit main effects on the predictors, with free profile intercepts, by the plain formula."""
    codes = [frame[name].cat.codes.to_numpy() for name in responses]
    shape = [len(frame[name].cat.categories) for name in responses]
    chosen = np.ravel_multi_index(codes, shape)
    profiles = np.indices(shape).reshape(len(shape), -1)
    z = np.hstack([np.eye(n)[levels, 1:] for n, levels in zip(shape, profiles, strict=True)])
    x = pd.get_dummies(frame[predictors], drop_first=True).to_numpy(dtype=float)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    (k, q), p = z.shape, x.shape[1]

    def deviance(theta):
        free = theta[k:]
        effects = np.outer(free[:p], free[p:]) if rank == 1 else free.reshape(p, q)
        return -2 * log_softmax(theta[:k] + x @ effects @ z.T, 1)[np.arange(len(x)), chosen].sum()

    return minimize(deviance, np.full(k + (p + q if rank == 1 else p * q), 0.1)).fun


@pytest.mark.parametrize(
    ("name", "responses", "predictors", "rank", "expected"),
    [
        ("hsbdemo.dta", ["prog"], ["ses", "write"], None, 359.964),
        ("hsbdemo.dta", ["prog", "ses"], ["read", "write", "math"], None, 739.704),
        ("hsbdemo.dta", ["prog", "ses"], ["read", "write", "math"], 1, 742.306),
        ("electric.sav", ["FIRSTCHD"], ["AGE", "CHOL58"], None, 550.534),
    ],
)
def test_real_files_give_the_reference_deviance(
    external, name, responses, predictors, rank, expected
):
    frame = mcdm.read_data(external / "as_saved" / name)
    assert least_deviance(frame, responses, predictors, rank) == pytest.approx(expected, abs=1e-3)


def test_real_spss_file_has_its_user_missing_code_removed(external):
    path = external / "as_saved" / "electric.sav"
    frame, (peer, _) = mcdm.read_data(path), pyreadstat.read_sav(str(path))
    assert_frame_equal(frame.isna(), peer.isna())
    assert "'DAYOFWK'" in frame.attrs["notes"][0]


def test_real_latin1_file_equals_pandas_told_every_option(external):
    path = external / "as_saved" / "azodyn.csv"
    peer = pd.read_csv(path, sep=";", decimal=",", encoding="latin-1")
    assert_frame_equal(mcdm.read_data(path), peer.dropna(axis=1, how="all"))


def test_real_workbook_equals_openpyxl(external):
    path = external / "as_saved" / "hsbdemo.xlsx"
    assert_frame_equal(mcdm.read_data(path), pd.read_excel(path, engine="openpyxl"))
