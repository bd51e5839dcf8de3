"""Multinomial logit on `vote`, beside the peers that are installed."""

import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import mcdm
from benchmarks.harness import EXTERNAL, Row, best_in_turns, best_time, passes, peak_megabytes

_SAME_DEVIANCE = 0.01
_AIM = "at least 4 times"
_Peer = tuple[str, float, float]


def run() -> Iterator[Row]:
    """Yield our fit with its errors, then each peer's fit."""
    data = pd.read_csv(EXTERNAL / "vote.csv")

    def ours() -> float:
        results = mcdm.fit("party ~ .", data)
        return results.deviance if results.bse.notna().all() else np.nan

    seconds, deviance = best_time(ours, 15)
    yield Row("vote, full rank", seconds, passes(seconds), "", deviance, peak_megabytes(ours))
    x, y = data.drop(columns="party").to_numpy(dtype=float), data["party"].to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield from _scikit_learn(x, y, ours, deviance)
        for name, taken, reached in (*_statsmodels(x, y), *_nnet()):
            yield Row(
                f"  {name}", taken, _verdict(taken / seconds, reached, deviance), _AIM, reached
            )


def _verdict(ratio: float, reached: float, deviance: float) -> str:
    same = abs(reached - deviance) < _SAME_DEVIANCE
    return f"{ratio:.1f} times as long" if same else "another deviance"


def _scikit_learn(
    x: np.ndarray, y: np.ndarray, ours: Callable[[], float], deviance: float
) -> Iterator[Row]:
    """Each solver gets the loosest power of ten as its tolerance that reaches the deviance."""
    if not find_spec("sklearn"):
        return
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import log_loss

    standard = (x - x.mean(axis=0)) / x.std(axis=0)
    # newton-cg is spared the information matrix, which our errors need.
    for solver, tol, design, rounds, aim in (
        ("newton-cholesky", 1e-4, x, 1, _AIM),
        ("newton-cg", 1e-4, standard, 8, "at least 3 times"),
        ("lbfgs", 1e-5, standard, 1, _AIM),
    ):
        model = LogisticRegression(C=np.inf, solver=solver, tol=tol, max_iter=5000)
        seconds, taken = best_in_turns([ours, partial(model.fit, design, y)], rounds)
        reached = 2 * log_loss(y, model.predict_proba(design), normalize=False)
        name = f"  scikit-learn {solver}{'' if design is x else ', scaled X'}"
        yield Row(name, taken, _verdict(taken / seconds, reached, deviance), aim, reached)


def _statsmodels(x: np.ndarray, y: np.ndarray) -> Iterator[_Peer]:
    import statsmodels.api as sm

    model = sm.MNLogit(pd.factorize(y, sort=True)[0], sm.add_constant(x))
    seconds, results = best_time(lambda: model.fit(disp=False), 1)
    yield "statsmodels MNLogit", seconds, -2 * results.llf


def _nnet() -> Iterator[_Peer]:
    if rscript := shutil.which("Rscript"):
        command = [rscript, str(Path(__file__).with_suffix(".R")), str(EXTERNAL / "vote.csv")]
        done = subprocess.run(command, capture_output=True, text=True)
        if not done.returncode:
            seconds, deviance = map(float, done.stdout.split())
            yield "R nnet", seconds, deviance
