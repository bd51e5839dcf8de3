import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

REFERENCE = Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def peers():
    """The output of FactoMineR and gnm, written by reference/make.R."""
    return json.loads((REFERENCE / "peers.json").read_text())


@pytest.fixture
def survey():
    return pd.read_csv(REFERENCE / "simulated_survey.csv")


@pytest.fixture
def questions(survey):
    return survey.iloc[:, :6]


@pytest.fixture(scope="session")
def matches_factominer():
    """Compare results with FactoMineR's, under one choice of signs for all sets of points."""

    def compare(res, stored, sides):
        assert_allclose(res.eigenvalues, stored["eig"][: len(res.eigenvalues)], atol=1e-9)
        signs = np.sign((res.row_coords.to_numpy() * stored[sides["row"]]["coord"]).sum(axis=0))
        for ours, theirs in sides.items():
            expected = {key: np.array(value) for key, value in stored[theirs].items()}
            assert_allclose(getattr(res, f"{ours}_coords") * signs, expected["coord"], atol=1e-8)
            assert_allclose(getattr(res, f"{ours}_cos2"), expected["cos2"], atol=1e-9)
            if not ours.startswith("supplementary"):
                found = getattr(res, f"{ours}_contributions")
                assert_allclose(100 * found, expected["contrib"], atol=1e-7)
        return signs

    return compare
