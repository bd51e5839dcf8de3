import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import mcdm
from tests.regression.cases import CASES, every_kind, sample


def two_settings(data, column, levels=None):
    """The data at two levels of a column, or a little below and above it; and the distance."""
    low, high = levels or (data[column] - 1e-4, data[column] + 1e-4)
    return data.assign(**{column: low}), data.assign(**{column: high}), 1 if levels else 2e-4


@every_kind
def test_effects_and_errors_equal_differences_of_the_plain_formula(case):
    table, names = case.fit.get_margeff(), case.fit.model.exog_names
    assert list(table.index.unique("predictor")) == names
    for name in names if case.formula else names[:2]:
        *settings, distance = two_settings(case.data, name[0], name[4:5] and ("p", name[4]))
        before, after = map(case.marginals, settings)

        def effect(params, before=before, after=after, distance=distance):
            return np.average(after(params) - before(params), 0, case.mass) / distance

        assert list(table.loc[name].index) == list(case.outcomes)
        assert_allclose(table.loc[name, "estimate"], effect(case.fit.params), atol=1e-7)
        if name in ("x", "g[T.r]"):
            errors = case.delta_errors(effect)
            assert_allclose(table.loc[name, "std_err"], errors, rtol=1e-3, atol=1e-6)


def test_a_logit_has_the_effects_of_statsmodels():
    data = sample().assign(y=lambda d: 1 * (d["A"] == "yes"), flag=lambda d: d["B"] == "yes")
    peer = smf.logit("y ~ flag + x + u", data).fit(disp=0, tol=1e-12).get_margeff(dummy=True)
    table = mcdm.fit("y ~ flag + x + u", data).get_margeff(alpha=0.1)
    assert list(table.index) == [("flag", "y"), ("x", "y"), ("u", "y")]
    assert_allclose(table, peer.summary_frame(alpha=0.1), rtol=1e-5, atol=1e-12)


def test_a_multinomial_logit_has_the_effects_of_statsmodels():
    data = sample().assign(y=lambda d: pd.factorize(d["N"], sort=True)[0])
    peer = smf.mnlogit("y ~ x + u", data).fit(disp=0, tol=1e-12).get_margeff()
    table = mcdm.fit("y ~ x + u", data).get_margeff()
    assert_allclose(table["estimate"], peer.margeff.ravel(), rtol=1e-5)
    assert_allclose(table["std_err"], peer.margeff_se.ravel(), rtol=1e-5)


@pytest.mark.parametrize(
    ("right", "label", "column", "levels"),
    [
        ("x * g + I(x**2)", "x", "x", None),
        ("x * g + I(x**2)", "g[T.r]", "g", ("p", "r")),
        ("x * u + x:g", "x", "x", None),
        ("u + x:x + `x`:u", "x", "x", None),
        ("scale(x) + u:x", "x", "x", None),
        ("np.log(wt) + I(u / wt)", "wt", "wt", None),
        ("poly(x, 3)", "x", "x", None),
        ("C(g, Treatment('q'))", "C(g, Treatment('q'))[T.p]", "g", ("q", "p")),
        ("C(count) * x", "C(count)[T.3]", "count", (1, 3)),
        ("I(u > 0) + x", "I(u > 0)", "u", (-1, 1)),
        ("g + x + I((g == 'q') * x)", "g[T.q]", "g", ("p", "q")),
        ("I(g == 'q') + I(g == 'r')", "g[T.r]", "g", ("p", "r")),
        ("I(2 * (g == 'q'))", "g[T.q]", "g", ("p", "q")),
    ],
)
def test_effects_run_through_every_term_that_uses_a_column(right, label, column, levels):
    data = sample()
    fit = mcdm.fit(f"A + N ~ {right}", data)
    before, after, distance = two_settings(data, column, levels)
    expected = (fit.predict(after) - fit.predict(before)).mean() / distance
    assert_allclose(fit.get_margeff().loc[label, "estimate"], expected, atol=1e-6)


@pytest.mark.parametrize("right", ["x", "bs(x, df=5)"])
def test_effects_follow_the_units_of_a_predictor(right):
    data = sample()
    usual = mcdm.fit(f"A + B ~ {right}", data).get_margeff()
    for factor, shift in ((1e7, 0), (1e-6, 0), (100, 1.7e9)):
        moved = mcdm.fit(f"A + B ~ {right}", data.assign(x=factor * data["x"] + shift))
        assert_allclose(factor * moved.get_margeff()["estimate"], usual["estimate"], rtol=1e-5)
        assert_allclose(moved.get_margeff()["z"], usual["z"], rtol=1e-5)


def test_an_effect_that_the_model_rules_out_is_zero_and_has_no_test():
    independent = CASES["independent"].fit.get_margeff().xs("B", level="outcome")
    dropped = mcdm.fit("A + B ~ x + g | W=1", sample(), drop_effects=[("x", "A")]).get_margeff()
    for table in (independent, dropped.loc[[("x", "A")]], CASES["rank 0"].fit.get_margeff()):
        assert not table[["estimate", "std_err"]].to_numpy().any()
        assert table["p_value"].isna().all()


@pytest.mark.parametrize("right", ["I(x // 2)", "I(count // 2)", "np.sqrt(count - 1)"])
def test_a_term_without_a_slope_is_refused(right):
    with pytest.raises(mcdm.DataError, match="no marginal effect"):
        mcdm.fit(f"A ~ {right}", sample()).get_margeff()


def test_at_a_boundary_only_effects_with_a_limit_are_given():
    data = sample().query("g != 'r' or N != 'c'")
    with pytest.warns(mcdm.BoundaryWarning):
        table = mcdm.fit("N ~ g", data).get_margeff()
    shares = pd.crosstab(data["g"], data["N"], normalize="index")
    assert_allclose(table.loc["g[T.r]", "estimate"], shares.loc["r"] - shares.loc["p"], atol=1e-6)
    variances = (shares * (1 - shares)).div(data["g"].value_counts(), axis=0)
    errors = np.sqrt(variances.loc["r"] + variances.loc["p"])
    assert_allclose(table.loc["g[T.r]", "std_err"], errors, rtol=1e-4)
    for doses in ([0, 1, 2, 2, 3, 4], range(6)):
        with pytest.warns(mcdm.BoundaryWarning):
            step = mcdm.fit("y ~ dose", {"dose": doses, "y": [0, 0, 0, 1, 1, 1]})
        assert step.get_margeff().isna().all(axis=None)


SPELLINGS = [
    ("C(b) * x", "C(b) + x + b:x", "C(b) + x + I(b * x)", "I(b == 1) + x + x:b"),
    ("g * x", "g + g:x", "C(g, Sum) * x", "g + x + I((g == 'q') * x) + I((g == 'r') * x)"),
    ("I(u > 0) + x", "np.where(u > 0, 1, 0) + x", "C(u > 0) + x", "I(1 * (u > 0)) + x"),
    ("I(u > 0) * x", "I(u > 0) + x + I((u > 0) * x)", "C(u > 0) + x + np.where(u > 0, x, 0)"),
    ("C(count) * x", "C(count) + x + I(count == 2):x + I(count == 3):x"),
    ("C(count) + x + count:x", "C(count) + x + I(count * x)", "C(count) + x + scale(count):x"),
    ("poly(x, 2)", "x + I(x**2)", "scale(x) + I((x - x.mean()) ** 2)", "x + np.square(x)"),
    ("x + np.maximum(x - 1, 0)", "x + I((x > 1) * (x - 1))", "x + x.clip(lower=1)"),
]


@pytest.mark.parametrize("spellings", SPELLINGS, ids=lambda spellings: spellings[0])
def test_spellings_of_one_model_have_the_same_effects(spellings):
    data = sample().assign(b=lambda d: 1 * (d["B"] == "yes"))
    first, *others = (mcdm.fit(f"A + N ~ {right}", data).get_margeff() for right in spellings)
    for table in others:
        assert_allclose(table[["estimate", "std_err"]], first[["estimate", "std_err"]], rtol=1e-5)


def test_a_factor_changes_in_the_terms_that_take_it_as_a_number():
    data = mcdm.datasets.load("chronic_conditions").head(2000)
    peer = smf.logit("arthritis ~ smoked * age", data).fit(disp=0)
    expected = (peer.predict(data.assign(smoked=1)) - peer.predict(data.assign(smoked=0))).mean()
    table = mcdm.fit("arthritis ~ C(smoked) + age + smoked:age", data).get_margeff()
    assert_allclose(table.loc["C(smoked)[T.1]", "estimate"], expected, rtol=1e-6)


def test_the_logarithm_of_a_very_skewed_column_has_its_derivative():
    data = sample().assign(v=lambda d: np.exp(6 * (d["x"] - d["x"].mean()) / d["x"].std()))
    fit = mcdm.fit("A ~ log(v)", data)
    p = fit.predict()["A"]
    expected = (fit.params["log(v)", "A"] * p * (1 - p) / data["v"]).mean()
    assert_allclose(fit.get_margeff()["estimate"], expected, rtol=1e-5)
