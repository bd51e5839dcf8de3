import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import log_softmax

import mcdm
from mcdm.papers import decomposition

SIMULATION = runpy.run_path(str(Path(__file__).parents[2] / "datasets" / "simulate_disorders.py"))


@pytest.fixture(scope="module")
def table_3():
    return decomposition.table_3()


def test_table_1_equals_the_printed_one():
    table = decomposition.table_1()
    assert " ".join(table.index) == "1 2 3 4a 4b 4c 4d 4e 4f 4g 4h 4i 5 6 7"
    np.testing.assert_allclose(table["G2"], table["G2 printed"], atol=0.005)
    assert table["df"].tolist() == table["df printed"].tolist() == (28 - table["npar"]).tolist()
    np.testing.assert_allclose(table["deviance"] - table["G2"], 6575.036, atol=5e-4)
    both = table.dropna()
    assert both["npar"].tolist() == both["npar printed"].tolist()
    differences = (both["deviance printed"].astype(float) - both["deviance"].round(2)).round(2)
    assert differences.tolist() == [0.01, 0, 0, 0, 0, 0, 0]


def test_table_2_counts_as_the_paper_does_and_ends_at_table_3(table_3):
    table = decomposition.table_2()
    assert "private" in table.attrs["notes"][0]
    assert "SIMULATED" in table.attrs["title"]
    q = table["Z"].map({"3": 25, "2": 15, "1": 5}).fillna(6)
    t = table["W"].map({"5": 30, "4": 30, "3": 25, "2": 15})
    p = 4 + table["X"].str.count(r"\+")
    assert table["npar"].tolist() == (t + table["S"] * (p + q - table["S"])).tolist()
    assert table.loc["S", "deviance"].is_monotonic_increasing
    assert table["AIC"].argmin() == table["AIC printed"].argmin() == 25  # as docs/papers.md says

    people, estimates = mcdm.datasets.load("disorders_simulated"), table_3["estimate"]
    profiles = np.array(list(itertools.product([0, 1], repeat=5))[1:])
    theta = np.zeros((len(people), len(profiles)))
    for (predictor, term), value in estimates.items():
        z = np.prod([profiles[:, "DMGSP".index(r)] - 0.5 for r in term.split(":")], axis=0)
        theta += value * np.outer(people.assign(Intercept=1)[predictor], z)
    own = people[list("DMGSP")].to_numpy() @ [16, 8, 4, 2, 1] - 1
    deviance = -2 * log_softmax(theta, axis=1)[np.arange(len(people)), own].sum()
    assert table["deviance"].iloc[-1] == pytest.approx(deviance, abs=1e-6)


def test_table_3_sets_estimates_beside_the_truth_of_the_simulation(table_3):
    assert "private" in table_3.attrs["notes"][0]
    assert len(table_3) == 7 * 6 + 9
    for (predictor, term), value in table_3["printed"].items():
        intercept = predictor == "Intercept"
        truth = SIMULATION["INTERCEPTS"] if intercept else SIMULATION["EFFECTS"].loc[predictor]
        assert value == truth[term]
    assert ((table_3["estimate"] - table_3["printed"]).abs() < 4 * table_3["std_err"]).all()
