"""A simulation of the decomposition model's intervals, tests and choice of rank.

Run it as ``python -m benchmarks.coverage``. Every data set is SIMULATED by
datasets/simulate_disorders.py, with 786 people and effects of rank exactly 2.
"""

import argparse
import runpy
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mcdm
from mcdm.resampling.workers import run_each

DESIGN = runpy.run_path(str(Path(__file__).parents[1] / "datasets" / "simulate_disorders.py"))
TRUE_RANK = 2
EFFECTS = DESIGN["effects_of_rank"](TRUE_RANK)
TRUTH = pd.concat([pd.concat({"Intercept": DESIGN["INTERCEPTS"]}), EFFECTS.stack()])
FORMULA = f"{' + '.join(DESIGN['RESPONSES'])} ~ {' + '.join(DESIGN['PREDICTORS'])}"
NOBODY_WELL = [dict.fromkeys(DESIGN["RESPONSES"], 0)]
TRUE_TERMS, DEFAULT_LARGEST = "Z=1+D:G | W=2", "Z=3 | W=5"
RANKS = {"full": None, "2": TRUE_RANK}

Record = dict[str, Any]


def _fit(data: pd.DataFrame, terms: str, rank: int | None) -> Any:
    return mcdm.fit(f"{FORMULA} | {terms}", data, rank=rank, exclude=NOBODY_WELL)


def _coverage(data: pd.DataFrame, replicates: int, seed: int) -> Iterator[Record]:
    for label, rank in RANKS.items():
        fit = _fit(data, TRUE_TERMS, rank)
        boot = fit.bootstrap(replicates, seed)
        limits = {"Wald": fit.conf_int()}
        limits |= {method: boot.conf_int(method) for method in ("percentile", "basic", "bca")}
        truth = TRUTH.reindex(fit.params.index).to_numpy()
        for interval, table in limits.items():
            # An interval that does not exist counts as a miss.
            covered = (table["ci_low"] <= truth) & (truth <= table["ci_high"])
            for (predictor, term), hit in covered.items():
                yield {
                    "table": "coverage",
                    "rank": label,
                    "interval": interval,
                    "kind": "intercepts" if predictor == "Intercept" else "effects",
                    "parameter": f"{predictor} on {term}",
                    "value": hit,
                }
        for outcome, count in (("failed", boot.n_failed), ("boundary", boot.n_boundary)):
            yield {"table": "replicates", "rank": label, "outcome": outcome, "value": count}


def _size(data: pd.DataFrame) -> Iterator[Record]:
    """O and A have no effect, and no predictor acts on S:P."""
    nulls = {TRUE_TERMS: [("X", "O"), ("X", "A")], "Z=1+D:G+S:P | W=2": [("Z", "S:P")]}
    for label, rank in RANKS.items():
        for terms, tested in nulls.items():
            p_values = _fit(data, terms, rank).wald_test_terms()["p_value"]
            for part, term in tested:
                rejected = p_values[part, term] < 0.05
                yield {"table": "size", "rank": label, "term": term, "value": rejected}


def _chosen_ranks(data: pd.DataFrame) -> Iterator[Record]:
    """Take the first step of `mcdm.select`, which alone decides the rank, up to rank 3."""
    for terms in (TRUE_TERMS, DEFAULT_LARGEST):
        fits = [_fit(data, terms, rank) for rank in range(1, 4)]
        for criterion in ("aic", "bic"):
            best = min(fits, key=lambda fit, name=criterion: getattr(fit, name))
            yield {"table": "rank", "largest": terms, "criterion": criterion, "value": best.rank}


def one_data_set(replicates: int, seed: int) -> pd.DataFrame:
    """Return every outcome of the data set with this seed, one to a row."""
    data = DESIGN["simulate"](seed=seed, effects=EFFECTS)
    with warnings.catch_warnings():
        # The saturated W of the largest model usually has an empty cell.
        warnings.simplefilter("ignore", mcdm.BoundaryWarning)
        records = [*_coverage(data, replicates, seed), *_size(data), *_chosen_ranks(data)]
    return pd.DataFrame(records).astype({"value": float}).assign(seed=seed)


def tables(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the titled tables of the outcomes of many data sets."""
    of = dict(tuple(records.groupby("table")))
    cells = ["rank", "interval", "kind"]
    by_parameter, by_data_set = (
        of["coverage"]
        .groupby([*cells, unit], sort=False)["value"]
        .mean()
        .groupby(cells, sort=False)
        for unit in ("parameter", "seed")
    )
    coverage = by_parameter.agg(["mean", "min", "max"]).assign(mean_error=by_data_set.sem())
    ranks = of["rank"]
    return {
        "Coverage of 95% intervals, over the parameters (%)": 100 * coverage,
        "Rejections of a true null by wald_test_terms at 5% (%)": 100
        * of["size"].pivot_table("value", "rank", "term", sort=False),
        "Chosen rank (%)": 100
        * pd.crosstab(
            [ranks["largest"], ranks["criterion"]],
            ranks["value"].astype(int).rename("rank"),
            normalize="index",
        ),
        "Replicates that failed or reached a boundary": of["replicates"]
        .pivot_table("value", "rank", "outcome", np.add.reduce, sort=False)
        .astype(int),
    }


def main() -> None:
    """Run the simulation and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=500)
    parser.add_argument("--replicates", type=int, default=150)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    start, seeds = time.perf_counter(), range(1, options.data_sets + 1)
    work = partial(one_data_set, options.replicates)
    records = pd.concat(run_each(work, seeds, n_jobs=options.jobs, label="Data sets"))
    print(
        f"{options.data_sets:,} simulated data sets of {DESIGN['PEOPLE']} people, "
        f"{options.replicates:,} replicates each, {time.perf_counter() - start:,.0f} s"
    )
    for title, table in tables(records).items():
        print(f"\n{title}\n{table.to_string(float_format='{:.1f}'.format)}")


if __name__ == "__main__":
    main()
