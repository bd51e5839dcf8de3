import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from mcdm.numerics.threads import single_threaded

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

_BESIDE_CHECKOUT = Path(__file__).parents[2] / "shared" / "data" / "external"
EXTERNAL = Path(os.environ.get("MCDM_EXTERNAL_DATA", _BESIDE_CHECKOUT))


@pytest.fixture(scope="session")
def external():
    """The folder of other people's data files, which the project does not ship."""
    if not EXTERNAL.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs the external data; name its folder in MCDM_EXTERNAL_DATA")
    return EXTERNAL


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread_per_worker():
    with single_threaded():
        yield
