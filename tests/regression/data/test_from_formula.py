"""Inputs of the kinds that break comparable packages."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import mcdm


def assert_same(first, second):
    assert_allclose(first.params, second.params, atol=1e-7)
    assert_allclose(first.bse, second.bse, atol=1e-7)
    assert_allclose([first.deviance, first.bic], [second.deviance, second.bic])
    assert first.nobs == second.nobs


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [
        (("no", "yes"), object),
        (("no", "yes"), "string[pyarrow]"),
        (("well", "ill"), pd.CategoricalDtype(["well", "ill"])),
        ((False, True), "boolean"),
        ((False, True), object),
        ((False, True), "bool[pyarrow]"),
        ((0, 1), "Int64"),
        ((0, 1), float),
        ((1, 2), "Int8"),
        ((1, 2), "int64[pyarrow]"),
    ],
    ids=str,
)
def test_any_type_of_response(people, levels, dtype):
    values = [None, *(levels[answer == "yes"] for answer in people["A"][1:])]
    data = people.assign(A=pd.Series(values, dtype=dtype))
    res = mcdm.fit("A + B ~ x", data)
    assert_same(res, mcdm.fit("A + B ~ x", people[1:]))
    assert f"A: {levels[1]} vs {levels[0]}" in str(res.summary())
    assert res.profile_scores.index[[0, 2]].tolist() == [(level, "no") for level in levels]
    assert mcdm.fit("A + B ~ x", data, missing="marginalize").nobs == 400
    with pytest.raises(mcdm.DataError, match="'A' is missing in the rows 0"):
        mcdm.fit("A + B ~ x", data, missing="raise")


def test_a_categoricals_order_is_kept(people):
    data = people.assign(N=pd.Categorical(people["N"], list("cab")))
    res = mcdm.fit("N ~ x", data)
    assert list(res.coef) == ["N[a]", "N[b]"]
    assert_same(res, mcdm.fit("N ~ x", people, reference={"N": "c"}))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_pyarrow(people, convert):
    data = people.assign(x=people["x"].mask(people.index == 7))
    options = {"weights": "wt", "groups": "school"}
    res, expected = (mcdm.fit("A + N ~ x + g", d, **options) for d in (convert(data), data))
    assert_same(res, expected)
    assert_allclose(res.predict(convert(data)), expected.predict(data))
    arrays = mcdm.MCDM(convert(people)["N"], convert(people[["x", "u"]])).fit()
    assert_same(arrays, mcdm.fit("N ~ x + u", people))


@pytest.mark.parametrize(
    ("names", "formula"),
    [
        (["A", "B", "C", "I"], "A ~ C(B) + C + I"),
        (["Z", "W", "S", "Q"], "Z ~ W + S + I(Q) | Z=Z | W=Z | S=1"),
        (
            ["travel mode", "a|b~c", "income.net", "größe"],
            "`travel mode` ~ C(`a|b~c`) + income.net + größe | Z=`travel mode`",
        ),
        (["return", "class", "in", "2020"], "C(`return`) ~ C(`class`) + I(`in`) + `2020`"),
    ],
)
def test_awkward_names(people, names, formula):
    data = people[["A", "g", "x", "u"]].set_axis(names, axis=1)
    res, expected = mcdm.fit(formula, data), mcdm.fit("A ~ g + x + u", people)
    assert_same(res, expected)
    restored = pickle.loads(pickle.dumps(res))
    assert_allclose(restored.predict(data[:3]), expected.predict(people[:3]))
    assert str(restored.summary()) == str(res.summary())


def test_awkward_names_survive_the_bootstrap_and_a_file(people, tmp_path):
    data = people[["A", "g", "x", "u"]].set_axis(["travel mode", "class", "C", "größe"], axis=1)
    res = mcdm.fit("`travel mode` ~ C(`class`) + C + scale(größe)", data)
    assert list(res.bootstrap(5).draws) == list(res.params.index)
    res.save(tmp_path / "model.json")
    assert_allclose(mcdm.load(tmp_path / "model.json").predict(data), res.predict())


SIX = pd.DataFrame({"y": [0, 1, 0, 1, 0, 1], "x": [0, 0, 1, 1, 3, 3], "n": [4, 1, 7, 2, 5, 3]})


@pytest.mark.parametrize("options", [{}, {"cov_type": "robust"}, {"penalty": 2}, {"weights": "n"}])
def test_counts_are_expanded_rows(options):
    expanded = SIX.loc[SIX.index.repeat(SIX["n"])]
    res = mcdm.fit("y ~ scale(x)", SIX, freq_weights="n", **options)
    assert_same(res, mcdm.fit("y ~ scale(x)", expanded, **options))
    assert res.nobs == 22


def test_rows_of_count_zero_are_ignored():
    extra = pd.DataFrame({"y": [7, 1], "x": [1, np.inf], "n": 0})
    res = mcdm.fit("y ~ scale(x)", pd.concat([extra, SIX]), freq_weights="n")
    assert_same(res, mcdm.fit("y ~ scale(x)", SIX, freq_weights="n"))
    assert len(res.object_scores) == 8


@pytest.mark.parametrize("count", [-1, np.inf, np.nan, 0.5])
def test_a_bad_count_names_its_row(count):
    data = SIX.assign(n=[4, 1, count, 2, 5, 3]).set_axis(list("abcdef"))
    with pytest.raises(mcdm.DataError, match="row 'c' has"):
        mcdm.fit("y ~ x", data, freq_weights="n")


def test_weights_and_groups_are_aligned_by_index(people):
    data = people.assign(x=people["x"].mask(people.index % 9 == 0), n=1 + people.index % 3)
    data.loc[1, "A"] = None
    shuffled = data.sample(frac=1, random_state=0)
    columns = {"weights": "wt", "groups": "school", "freq_weights": "n"}
    res = mcdm.fit("A + B ~ x", data, **{key: shuffled[name] for key, name in columns.items()})
    assert_same(res, mcdm.fit("A + B ~ x", data.dropna(), **columns))
    assert dict(res.summary().facts)["Rows dropped"] == "46 (missing values)"


@pytest.mark.parametrize("rank", [1, None])
def test_units_do_not_matter(people, rank):
    data = people.assign(year=2015 + people["school"] % 10, income=1e7 + 1e5 * people["u"])
    raw = mcdm.fit("A + N ~ year + income + I(year**2)", data, rank=rank)
    scaled = mcdm.fit("A + N ~ poly(year, 2) + scale(income)", data, rank=rank)
    assert raw.deviance == pytest.approx(scaled.deviance, abs=1e-6)
    assert_allclose(raw.predict(), scaled.predict(), atol=1e-7)
    assert_allclose(raw.tvalues["income"], scaled.tvalues["scale(income)"], rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("A ~ x + v", lambda d: d.assign(v=2 * d["x"]), "'v' follows from 'x'"),
        ("A ~ g * B", lambda d: d[(d["g"] != "r") | (d["B"] == "no")], r"g\[T.r\]:B\[T.yes\]"),
        ("A ~ x + v", lambda d: d.assign(v=0.1), "'v' is constant"),
        ("A ~ x + v", lambda d: d.assign(v="same"), "'v' has only the level 'same'"),
        ("A ~ cr(x, df=4)", None, "constraints='center'"),
        ("A ~ x", lambda d: d.assign(A="yes"), "'A' has only the level 'yes'.*Leave it out"),
        ("N ~ x", lambda d: d.assign(N=pd.Categorical(d["N"], list("abcd"))), "'d'. Remove"),
        ("school ~ x", None, "'school' has 25 different numbers.*Cut it"),
        ("v ~ x", lambda d: d.assign(v="id" + d.index.astype(str)), "looks like an id"),
        ("A ~ v", lambda d: d.assign(v="id" + d.index.astype(str)), "looks like an id"),
        ("A ~ x", lambda d: d.assign(A=["Yes", "yes", "yes ", "no"] * 100), "'Yes', 'yes', 'yes '"),
        ("A ~ g", lambda d: d.assign(g=["Yes", "yes", "no", "no"] * 100), "differ only in case"),
        ("A ~ x", lambda d: d.assign(x=["n/a", *map(str, d["x"][1:])]), "'x' holds.*'n/a'"),
        ("A ~ x", lambda d: d.assign(A=["n/a", 0, 1, 1] * 100), "'A' holds.*'n/a'"),
        ("A ~ schol", None, "Did you mean 'school'"),
        ("A ~ . - schol", None, "Did you mean 'school'"),
        ("A ~ x", lambda d: d[:0], "no rows"),
        ("A ~ x", lambda d: d.rename(columns={"u": "x"}), "more than one column named 'x'"),
        ("A ~ x", lambda d: d.assign(x=d["x"].mask(d.index == 4, np.inf)), "'x' is inf.* rows 4"),
        ("A ~ x", lambda d: d.assign(x=np.nan), "'x' is missing in 400 of 400"),
        ("A ~ x", lambda d: d.assign(x=pd.Timestamp("2020")), "holds dates"),
        ("A ~ x + A", None, "is a response"),
        ("A ~ x", lambda d: "data.csv", "read_data"),
    ],
)
def test_the_cause_is_named(people, formula, change, message):
    with pytest.raises(mcdm.MCDMError, match=message):
        mcdm.fit(formula, change(people) if change else people)


def test_twenty_predictors_on_twelve_rows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 20))).add_prefix("x")
    with pytest.raises(mcdm.DataError, match=r"'x11' follows from.*'x19'.*20 columns for 12 rows"):
        mcdm.fit("y ~ .", data.assign(y=[0, 1] * 6))


def test_very_rare_classes():
    age = np.append(np.random.default_rng(0).normal(45, 12, 5000), [30, 45, 60, 40, 55])
    res = mcdm.fit("y ~ age", {"y": np.repeat(list("abc"), [5000, 3, 2]), "age": age})
    probabilities = res.predict({"age": [45, 1e6, -1e6]})
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_allclose(res.predict().sum(), [5000, 3, 2], rtol=1e-6)


def test_a_two_by_three_table_gives_its_log_odds_ratios():
    counts = np.array([[3, 5, 11], [7, 2, 1]])
    data = {"x": list("pppqqq"), "y": list("abcabc"), "n": counts.ravel()}
    res = mcdm.fit("y ~ x", data, freq_weights="n")
    log_odds = np.log(counts[:, 1:] / counts[:, :1])
    assert_allclose(res.coef, [log_odds[0], log_odds[1] - log_odds[0]], atol=1e-10)
    assert "saturated" in res.goodness_of_fit().note


def test_later_changes_to_the_data_do_not_reach_the_fit(people):
    res = mcdm.fit("A ~ x", people)
    before = res.predict()
    people.loc[:, "x"] = 0.0
    assert_allclose(res.predict(), before)


def test_a_quoted_column_may_share_a_functions_name(patients):
    res = mcdm.fit("D ~ scale(`scale`)", patients.assign(scale=patients["age"]))
    assert res.deviance == pytest.approx(mcdm.fit("D ~ age", patients).deviance)


def test_a_response_named_like_a_term_is_refused(patients):
    with pytest.raises(mcdm.DataError, match="'D:M' would label two things"):
        mcdm.fit("D + M + `D:M` ~ age", patients.assign(**{"D:M": patients["G"]}))


@pytest.mark.parametrize("unit", [1e-160, 1e-300])
def test_units_too_small_to_square_are_named(patients, unit):
    with pytest.raises(mcdm.DataError, match="too small"):
        mcdm.fit("D ~ age", patients.assign(age=(patients["age"] + 5) * unit))


def test_a_dot_that_takes_in_the_clusters_draws_a_warning(people):
    data = people[["A", "N", "x"]].assign(site=np.arange(len(people)) % 40)
    for analysis in (
        lambda: mcdm.fit("A + N ~ .", data, groups="site"),
        lambda: mcdm.MCDM.from_formula("A + N ~ .", data).fit(groups=data["site"]),
        lambda: mcdm.select("A + N ~ . | Z=1", data, groups=["site"]),
        lambda: mcdm.network("A + N ~ .", data, groups="site", criterion="cv"),
    ):
        with pytest.warns(UserWarning, match=r"includes 'site' of groups=.*'\. - site'") as caught:
            analysis()
        assert len(caught) == 1
    assert mcdm.fit("A + N ~ . - site", data, groups="site").model.exog_names == ["x"]
    assert mcdm.fit("A + N ~ . + site", data, groups="site").model.exog_names == ["x", "site"]


def test_a_name_that_heads_a_group_of_columns_is_refused_with_a_cure_that_works():
    data = mcdm.datasets.load("chronic_conditions")[["asthma", "age"]]
    plain = mcdm.fit("asthma ~ age", data)
    data.columns = pd.MultiIndex.from_product([data.columns, [""]])
    assert_same(mcdm.fit("asthma ~ age", data), plain)
    data.columns = pd.MultiIndex.from_product([["asthma", "age"], ["now"]])
    with pytest.raises(mcdm.DataError, match="'asthma' heads a group of columns"):
        mcdm.fit("asthma ~ age", data)
    data.columns = data.columns.map("_".join)
    assert_same(mcdm.fit("asthma_now ~ age_now", data), plain)
