import numpy as np
import pandas as pd
import pytest

from mcdm import datasets


@pytest.fixture
def health():
    return datasets.load("mental_health")


@pytest.fixture
def three():
    """Simulated tables with a clear association, which is weaker in the later ones."""
    rng = np.random.default_rng(0)
    association = np.array([[1, 0, -1, 0], [0, 0.4, 0.6, -1], [-1, -0.4, 0.4, 1]])
    rows, columns = pd.Index(list("abc"), name="x"), pd.Index(list("pqrs"), name="y")
    return {
        key: pd.DataFrame(rng.poisson(200 * np.exp(size * association)), rows, columns)
        for key, size in zip(("one", "two", "three"), (1.2, 0.8, 0.5), strict=True)
    }
