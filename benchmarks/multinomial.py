"""Multinomial logit on `vote`, beside the peers that are installed."""

import shutil
import subprocess
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import mcdm
from benchmarks.harness import EXTERNAL, Row, best_time, passes, peak_megabytes

_SAME_DEVIANCE = 0.01
# Our fit and its nearest peer are short enough for one busy spell to cover several calls.
_REPEATS = 15
_Peer = tuple[str, float, float]


def run() -> Iterator[Row]:
    """Yield our fit with its errors, then each peer's fit."""
    data = pd.read_csv(EXTERNAL / "vote.csv")

    def ours() -> float:
        results = mcdm.fit("party ~ .", data)
        return results.deviance if results.bse.notna().all() else np.nan

    seconds, deviance = best_time(ours, _REPEATS)
    yield Row("vote, full rank", seconds, passes(seconds), "", deviance, peak_megabytes(ours))
    x, y = data.drop(columns="party").to_numpy(dtype=float), data["party"].to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, taken, reached in (*_scikit_learn(x, y), *_statsmodels(x, y), *_nnet()):
            same = abs(reached - deviance) < _SAME_DEVIANCE
            result = f"{taken / seconds:.1f} times as long" if same else "another deviance"
            # newton-cg is spared the information matrix, which our errors need.
            target = f"at least {3 if 'newton-cg' in name else 4} times"
            yield Row(f"  {name}", taken, result, target, reached)


def _scikit_learn(x: np.ndarray, y: np.ndarray) -> Iterator[_Peer]:
    """Each solver gets the loosest power of ten as its tolerance that reaches the deviance."""
    if not find_spec("sklearn"):
        return
    from sklearn.linear_model import LogisticRegression
    from sklearn.metrics import log_loss

    standard = (x - x.mean(axis=0)) / x.std(axis=0)
    for solver, tol, scaled, repeats in (
        ("newton-cholesky", 1e-4, False, 2),
        ("newton-cg", 1e-4, True, _REPEATS),
        ("lbfgs", 1e-5, True, 2),
    ):
        design = standard if scaled else x
        model = LogisticRegression(C=np.inf, solver=solver, tol=tol, max_iter=5000)
        seconds, _ = best_time(lambda m=model, d=design: m.fit(d, y), repeats)
        deviance = 2 * log_loss(y, model.predict_proba(design), normalize=False)
        yield f"scikit-learn {solver}{', scaled X' * scaled}", seconds, deviance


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
