import pytest

import mcdm


@pytest.fixture
def bitterling():
    return mcdm.datasets.load("bitterling")


@pytest.fixture
def health():
    return mcdm.datasets.load("mental_health")


@pytest.fixture
def eye_hair():
    return mcdm.datasets.load("eye_hair")


@pytest.fixture
def moves(bitterling):
    """A square table without empty cells."""
    kept = ["jk", "tu", "hb", "chs", "hdp", "sn"]
    return bitterling.loc[kept, kept]
