"""Does the default search find the best of 60 starts? Run `python -m benchmarks.optima`.

The models are at reduced rank, on real data. The 60 starts each take a full descent, with
none of the scouting by which a fit cuts its further starts short.
"""

import warnings
from unittest.mock import patch

import pandas as pd

import mcdm
from benchmarks.cases import drugs, vote
from benchmarks.harness import EXTERNAL
from mcdm.numerics.decomposition.solvers.base import Solver
from mcdm.numerics.decomposition.solvers.damped_newton import DampedNewton

_SAME_DEVIANCE = 0.01
_DRUG_PAIRS = "amphet:benzos + cannabis:coke + ecstasy:legalh + ketamine:lsd"


def _models():
    formula, data = drugs(11)
    yield "drug11", formula, data, {}, (1, 2, 3, 4)
    yield "drug11, Z=2", f"{formula} | Z=2", data, {}, (1, 2, 3)
    yield "vote", *vote(), (1, 2, 3, 4)
    yield "vote, ten attributes", *vote(10), (1, 2, 3)
    data = pd.read_csv(EXTERNAL / "nhanes_survey.csv")
    health, people = " + ".join(data.columns[-6:]), "bs(age, df=5) + gender + race + education"
    yield "nhanes, Z=2", f"{health} ~ {people} + poverty + smoked | Z=2", data, {}, (1, 2, 3)
    data = mcdm.datasets.load("depression")
    symptoms = "interest + mood + sleep + energy ~ gender * (age + income) + smoked"
    yield "depression, nominal, Z=2", f"{symptoms} | Z=2", data, {}, (1, 2)
    yield "drug11, four pairs", f"{formula} | Z=1+{_DRUG_PAIRS}", drugs(11)[1], {}, (2, 4, 6)
    data = pd.read_csv(EXTERNAL / "xs_nz.csv")
    moods, people = "moody + miserable + hurt + fedup + nervous", "age + sex + ethnicity + weight"
    yield "xs_nz, Z=2", f"{moods} ~ {people} | Z=2", data, {}, (1, 2, 3)
    data = pd.read_csv(EXTERNAL / "bfi.csv")
    items = "N1 + N2 + N3 ~ gender + age + A2 + C2 + E2 + O2"
    yield "bfi, nominal", items, data, {}, (1, 2, 3, 4)
    data = pd.read_csv(EXTERNAL / "epi.csv")
    left, right = (" + ".join(data.columns[part]) for part in (slice(9), slice(9, 21)))
    yield "epi", f"{left} ~ {right}", data, {}, (1, 3, 5, 7)


def main():
    """Print both deviances for each model, and how many of the 60 starts reached the best."""
    warnings.simplefilter("ignore")
    for name, formula, data, options, ranks in _models():
        for rank in ranks:
            default = mcdm.fit(formula, data, rank=rank, **options)
            with patch.object(DampedNewton, "scout", Solver.scout):
                many = mcdm.fit(formula, data, rank=rank, starts=60, **options)
            verdict = "same" if default.deviance < many.deviance + _SAME_DEVIANCE else "WORSE"
            print(
                f"{name:<26} rank {rank} {default.deviance:>11.3f} {many.deviance:>11.3f}  "
                f"{verdict}; {dict(many.summary().facts)['Starts']}",
                flush=True,
            )


if __name__ == "__main__":
    main()
