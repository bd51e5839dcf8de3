"""The data and formulas of the decomposition benchmarks. Those made here are simulated."""

import numpy as np
import pandas as pd

from benchmarks.harness import EXTERNAL

DRUG11 = "amphet benzos cannabis coke ecstasy ketamine legalh lsd meth mushrooms nicotine"


def drugs(n_responses: int) -> tuple[str, pd.DataFrame]:
    """Return `drug11` or `drug18`: 1,885 people, nine predictors."""
    data = pd.read_csv(EXTERNAL / "drug_use.csv")
    responses = DRUG11.split() if n_responses == 11 else data.columns[9:]
    return f"{' + '.join(responses)} ~ {' + '.join(data.columns[:9])}", data


def disorders() -> tuple[str, pd.DataFrame]:
    """Return `disorders_synthetic`: 845 synthetic people, five responses, eight predictors."""
    data = pd.read_csv(EXTERNAL / "disorders_synthetic.csv")
    return f"D + M + G + S + P ~ {' + '.join(c for c in data if c not in set('DMGSP'))}", data


def simulated(n_rows: int, n_responses: int, seed: int = 0) -> tuple[str, pd.DataFrame]:
    """Return responses with effects of rank 2 from nine predictors, and one latent trait."""
    rng = np.random.default_rng(seed)
    effects = 0.3 * rng.normal(size=(9, 2)) @ rng.normal(size=(2, n_responses)) / np.sqrt(2)
    thresholds = rng.uniform(-1.5, 0.5, n_responses)
    x = rng.normal(size=(n_rows, 9))
    noise = rng.normal(size=(n_rows, 1)) + rng.logistic(size=(n_rows, n_responses))
    y = (x @ effects + thresholds + noise > 0).astype(np.int8)
    columns = {f"x{p}": x[:, p] for p in range(9)} | {f"y{r}": y[:, r] for r in range(n_responses)}
    left, right = (" + ".join(c for c in columns if c[0] == side) for side in "yx")
    return f"{left} ~ {right}", pd.DataFrame(columns)
