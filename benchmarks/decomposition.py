"""Whole calls of the decomposition model, standard errors included, in dense passes."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mcdm
from benchmarks.cases import disorders, drugs, simulated, vote
from benchmarks.harness import EXTERNAL, Row, best_in_turns, best_time, passes, peak_megabytes
from mcdm.numerics.decomposition.objectives.likelihood import Likelihood
from mcdm.numerics.threads import single_threaded
from mcdm.regression.estimates import fitted_of


def run() -> Iterator[Row]:
    """Yield the measured cases."""
    warnings.simplefilter("ignore", mcdm.BoundaryWarning)
    yield timed_fit("drug11, rank 2", "1.5 passes", drugs(11), 15, rank=2)
    formula, data = drugs(11)
    yield timed_fit("drug11, Z=2, rank 2", "30 passes", (f"{formula} | Z=2", data), 3, rank=2)
    for case, target, n in (("vote, rank 2", 15, 0), ("  ten class attributes", 10, 10)):
        formula, data, options = vote(n)
        yield timed_fit(case, f"{target} passes", (formula, data), 5, rank=2, **options)
    seconds, _ = best_time(mcdm.fit(*drugs(11), rank=2).get_margeff, 5)
    yield Row("get_margeff, drug11", seconds, passes(seconds), "5 passes")
    yield timed_fit("drug18, rank 2", "50 passes, 500 MB", drugs(18), 3, rank=2)
    yield timed_fit("22 responses, N = 2,000", "1,000 passes, 2 GB", simulated(2000, 22), 1, rank=2)
    tenth = timed_fit("10 responses, N = 100,000", "", simulated(10**5, 10), 3, rank=2)
    whole = timed_fit(
        "10 responses, N = 1,000,000", "200 passes, 1 GB", simulated(10**6, 10), 2, rank=2
    )
    yield from (tenth, whole)
    ratio = whole.seconds / tenth.seconds
    yield Row("  ten times the rows", whole.seconds, f"{ratio:.1f} times as long", "at most 11")
    yield timed_fit(
        "60 responses, N = 5,000, pseudo", "500 passes", simulated(5000, 60), 1, method="pseudo"
    )
    formula, data = simulated(5000, 100)
    yield timed_fit("100 responses, N = 5,000, W=1", "", (f"{formula} | W=1", data), 1, rank=2)
    yield timed_fit("drug11, Firth's penalty", "40 passes", drugs(11), 3, penalty="firth")
    yield from _survey()
    yield from _resampling()
    yield _kernel_rate()
    yield _import_time()


def timed_fit(case: str, target: str, inputs: tuple[str, Any], repeats: int, **options: Any) -> Row:
    """Return the time and the memory of a fit with its standard errors."""

    def call() -> Any:
        results = mcdm.fit(*inputs, **options)
        if not (results.converged and results.bse.notna().any()):
            raise RuntimeError(f"{case} did not converge")
        return results

    seconds, results = best_time(call, repeats)
    deviance = None if np.isnan(results.deviance) else results.deviance
    return Row(case, seconds, passes(seconds), target, deviance, peak_megabytes(call))


def _survey() -> Iterator[Row]:
    data = pd.read_csv(EXTERNAL / "nhanes_survey.csv")
    formula = f"{' + '.join(data.columns[-6:])} ~ age + gender + race + education + poverty"
    design = mcdm.Survey(weights="weight", strata="stratum", psu="psu")
    calls = [lambda s=survey: mcdm.fit(formula, data, survey=s).bse for survey in (None, design)]
    plain, seconds = best_in_turns(calls, 8)
    yield Row(
        "nhanes as a survey", seconds, f"{seconds / plain:.2f} times unweighted", "at most 1.5"
    )


def _resampling() -> Iterator[Row]:
    for name, inputs, target in (("disorders", disorders(), 30), ("drug11", drugs(11), 150)):
        results = mcdm.fit(*inputs, rank=2)
        for n_jobs in (1, 2):
            seconds, _ = best_time(lambda r=results, j=n_jobs: r.bootstrap(1000, n_jobs=j).bse, 2)
            case = f"1,000 replicates, {name}, n_jobs={n_jobs}"
            yield Row(case, seconds, passes(seconds), f"{target} passes")
    seconds, found = best_time(lambda: mcdm.select(*disorders()), 2)
    yield Row(
        f"select, disorders, {len(found.table)} models", seconds, passes(seconds), "100 passes"
    )
    seconds, found = best_time(lambda: mcdm.select(*drugs(11)), 3)
    yield Row(f"select, drug11, {len(found.table)} models", seconds, passes(seconds), "200 passes")


def _kernel_rate() -> Row:
    fitted = fitted_of(mcdm.fit(*drugs(18), rank=2))
    space, sample = fitted.problem.space, fitted.source.held.sample
    likelihood, split = Likelihood(space, sample), space.components[0].split
    # As within a fit, where the kernel's own threads share out the rows.
    with single_threaded():
        ours, _ = best_time(lambda: likelihood(fitted.optimum.theta, 0), 50)
    rng = np.random.default_rng(0)
    m = rng.random((split.first.size, split.second.size))
    e2 = rng.random((split.second.size, sample.x.shape[1]))
    bare, _ = best_time(lambda: m @ e2, 50)
    return Row("One likelihood pass, drug18", ours, f"{bare / ours:.2f} of a bare product", "0.5")


def _import_time() -> Row:
    script = (
        "import time, pandas, scipy.linalg, scipy.special; start = time.perf_counter(); "
        "import mcdm; mcdm.fit; print(time.perf_counter() - start)"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))
    return Row("import mcdm and its main model", seconds, "beyond pandas, SciPy", "0.3 s")
