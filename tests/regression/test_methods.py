"""The paper's algorithms, the options of a fit, and the limits."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcdm

MM = ["mm", "mm-alternating", "mm-dimensionwise"]


def assert_reaches_newton(model, method):
    res, newton = model.fit(method=method), model.fit()
    assert res.converged
    assert res.deviance == pytest.approx(newton.deviance, abs=1e-5)
    assert (np.diff(res.history) <= 0).all()
    assert res.history[-1] == pytest.approx(res.deviance)
    assert_allclose(res.params, newton.params, atol=2e-3)
    assert_allclose(res.bse, newton.bse, rtol=2e-3)


@pytest.mark.parametrize("method", MM)
def test_mm_on_substance_use(substance, method):
    formula = "A + C + M ~ gender + race"
    assert_reaches_newton(mcdm.MCDM.from_formula(formula, substance, freq_weights="count"), method)


@pytest.mark.parametrize("method", MM)
def test_mm_on_synthetic_disorders(disorders, method):
    assert_reaches_newton(mcdm.MCDM.from_formula("D+M+G+S+P ~ . | S=2", disorders), method)


@pytest.mark.parametrize("method", MM)
def test_mm_on_one_balanced_response(method):
    """Here the paper's step of 4 lands as far beyond the optimum as it began."""
    data = pd.DataFrame({"y": [0, 1, 0, 1], "x": [0, 0, 1, 1], "n": [51, 49, 49, 51]})
    model = mcdm.MCDM.from_formula("y ~ x", data, freq_weights="n")
    assert_reaches_newton(model, method)
    assert len(model.fit(method=method, starts=3).history) < 20


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mm", {"weights": "wt", "rank": 1}),
        ("mm-alternating", {"profiles": "observed", "rank": 1}),
        ("mm-dimensionwise", {"z_dims": [["A", "B"], ["N"]], "x_dims": [["x", "u"], ["u", "g"]]}),
    ],
)
def test_mm_with_other_options(people, method, options):
    data = (
        people[(people["A"] == "yes") | (people["N"] != "c")] if "profiles" in options else people
    )
    assert_reaches_newton(mcdm.MCDM.from_formula("A + B + N ~ x + u + g", data, **options), method)


@pytest.mark.parametrize("method", ["newton", "pseudo", *MM])
def test_stopping_short_is_said(people, method):
    with pytest.warns(mcdm.ConvergenceWarning, match="stopped short") as caught:
        res = mcdm.fit("A + B + N ~ x + u + g | S=1", people, method=method, maxiter=1)
    assert (len(caught), res.converged) == (1, False)
    assert "NO, 1 iteration" in str(res.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mm", "penalty": 1}, "cannot be combined with a penalty"),
        ({"method": "mm", "drop_effects": [("x", "A")]}, "cannot be combined with drop_effects"),
        ({"method": "mm", "z_dims": [["A"]]}, "'mm-dimensionwise' can"),
        ({"method": "pseudo", "profiles": "observed"}, "cannot be combined"),
        ({"method": "pseudo", "cov_type": "nonrobust"}, "cannot be combined"),
        ({"weights": "wt", "cov_type": "nonrobust"}, "cannot be combined"),
        ({"groups": "school", "cov_type": "robust"}, "cannot be combined"),
        ({"cov_type": "cluster"}, "needs groups"),
        ({"profiles": "observed", "missing": "marginalize"}, "cannot be combined"),
        ({"drop_effects": [("x", "A")], "rank": 1}, "works at full rank"),
        ({"drop_effects": [("x", "A:B")]}, "not a term of Z"),
        ({"drop_effects": ("x", "A")}, "list of .* pairs"),
        ({"z_dims": [["A"]], "rank": 2}, "must agree"),
        ({"z_dims": [["A"]], "x_dims": [["x"], ["u"]]}, "must agree"),
        ({"z_dims": [["A"], ["A"]]}, "can span only 1"),
        ({"z_dims": ["A", "B"]}, "for each dimension"),
        ({"reference": {"A": "maybe"}}, "no level 'maybe'"),
        ({"rank": 1.5}, "whole number"),
        ({"rank": 3}, "largest rank is 2"),
        ({"penalty": -1}, "at least 0"),
        ({"penalty": 1e300}, "at most 1e"),
        ({"method": "bfgs"}, "Choose from 'newton'"),
        ({"weight": "wt"}, "Did you mean 'weights'"),
        ({"weights": [1, [2]]}, "one value a row"),
        ({"groups": np.ones(400)}, "one cluster"),
        ({"groups": np.append(np.arange(399), np.nan)}, "missing in the rows 399"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_option_is_ignored(people, options, message):
    with pytest.raises(mcdm.MCDMError, match=message):
        mcdm.fit("A + B ~ x + u", people, **options)


def test_the_rank_may_be_given_twice_if_it_agrees(people):
    assert mcdm.fit("A + B ~ x + u | S=1", people, rank=1).rank == 1
    with pytest.raises(mcdm.FormulaError, match="S=1, but rank=2"):
        mcdm.fit("A + B ~ x + u | S=1", people, rank=2)


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.integers(2, size=(400, 120))).add_prefix("y")


def ys(start, stop):
    return "+".join(f"y{r}" for r in range(start, stop))


def test_pseudo_likelihood_goes_past_the_profile_limit(wide):
    with pytest.raises(mcdm.LimitError, match=r"33,554,432 profiles.*method='pseudo'"):
        mcdm.fit(f"{ys(0, 25)} ~ y99", wide)
    res = mcdm.fit(f"{ys(0, 25)} ~ y99", wide, method="pseudo")
    assert (res.converged, res.npar) == (True, 350)
    # The responses are independent coin flips, so about one test in twenty rejects.
    assert 0.01 < (res.pvalues < 0.05).mean() < 0.1


def test_the_limit_is_on_the_largest_component(wide):
    formula = f"{ys(0, 30)} ~ y99 | W=1"
    assert mcdm.fit(formula, wide).npar == 60
    with pytest.raises(mcdm.LimitError, match="1,073,741,824 profiles"):
        mcdm.fit(formula, wide, exclude=[{f"y{r}": 0 for r in range(30)}])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (f"{ys(0, 60)} ~ y99", r"about 10\^18 profiles"),
        (f"{ys(0, 40)} ~ 1 | W=40", "5,000 terms"),
        (f"{ys(0, 120)} ~ 1", "5,000 terms"),
        (f"{ys(0, 40)} ~ 1 | W={ys(0, 40).replace('+', '*')}", "5,000 terms"),
        (f"{ys(0, 20)} ~ {ys(20, 120)} | Z=2", "limit is 10,000"),
        ("y0 ~ (.)**3", "5,000 terms"),
        (f"y0 ~ {ys(1, 30).replace('+', '*')}", "5,000 terms"),
        ("y0 ~ " + "+".join(["(y1+y2)**14"] * 50), "5,000 terms"),
        ("y0 ~ " + "(" * 31 + "y1" + ")" * 31, "30 deep"),
        ("y0 ~ " + "y1 + " * 2000 + "y1", "10,000"),
        ("y0 ~ " + "y1:" * 3000 + "y1", "too many terms"),
        ("y0 ~ poly(y1, 10**9)", "at most 100"),
    ],
    ids=range(12),
)
def test_refusals_allocate_little(wide, formula, message):
    tracemalloc.start()
    try:
        with pytest.raises(mcdm.LimitError, match=message):
            mcdm.fit(formula, wide)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_fit_too_large_for_the_machine_is_refused(wide, monkeypatch):
    monkeypatch.setattr("mcdm.limits.machine_memory", lambda: 2**30)
    with pytest.raises(mcdm.LimitError, match=r"16,777,216 profiles needs about .* GB"):
        mcdm.fit(f"{ys(0, 24)} ~ y99", wide)


def test_a_predictor_with_too_many_levels():
    data = pd.DataFrame({"y": [0, 1] * 1500, "town": [f"t{i // 2}" for i in range(3000)]})
    with pytest.raises(mcdm.LimitError, match="'town' has 1,500 levels"):
        mcdm.fit("y ~ town", data)
