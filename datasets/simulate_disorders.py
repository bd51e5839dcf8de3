"""Draw the SIMULATED data set disorders_simulated.csv. None of its people is real.

The model is the final one of section 5.2 in de Rooij, "A multinomial canonical decomposition
model, with emphasis on the analysis of multivariate binary data": its Table 3 and the
associations printed below it. Responses are coded -1/2, +1/2, and everybody has a disorder.

The paper does not give the joint distribution of the predictors. Here they are independent:
gender is 1 (female) with probability 1/2, and the others are standard normal.

This script uses nothing from mcdm, so it can check mcdm. Run it to write the file again.
"""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE = 786
SEED = 0
RESPONSES = ["D", "M", "G", "S", "P"]
PREDICTORS = ["gender", "age", "edu", "N", "E", "O", "A", "C"]

# The terms of W at predictors of zero: the first row of Table 3, and the printed associations.
INTERCEPTS = pd.Series(
    {"D": -1.61, "M": 1.19, "G": -0.82, "S": -0.48, "P": 0.03}
    | {"D:M": 1.05, "D:G": 1.01, "D:S": -0.01, "D:P": 0.33, "M:G": 0.61}
    | {"M:S": -0.14, "M:P": 0.16, "G:S": 0.45, "G:P": 0.62, "S:P": 1.23}
)

# The other rows of Table 3. The paper's final model leaves out O and A.
EFFECTS = pd.DataFrame(
    [
        [-0.07, 0.02, -0.01, -0.04, 0.20, -0.02],
        [0.04, 0.05, 0.02, 0.05, 0.00, -0.03],
        [-0.04, -0.22, -0.05, -0.16, -0.32, 0.17],
        [0.36, 0.53, 0.18, 0.55, 0.17, -0.38],
        [-0.25, -0.25, -0.10, -0.31, 0.11, 0.16],
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [-0.10, 0.01, -0.01, -0.06, 0.24, -0.02],
    ],
    index=PREDICTORS,
    columns=[*RESPONSES, "D:G"],
)


def effects_of_rank(rank: int = 2) -> pd.DataFrame:
    """Return the nearest effects of exactly this rank; the printed ones have it up to rounding."""
    directions = np.linalg.svd(EFFECTS.to_numpy())[2][:rank]
    nearest = EFFECTS.to_numpy() @ directions.T @ directions
    return pd.DataFrame(nearest, index=EFFECTS.index, columns=EFFECTS.columns)


def simulate(n: int = PEOPLE, seed: int = SEED, effects: pd.DataFrame = EFFECTS) -> pd.DataFrame:
    """Draw `n` people, with `INTERCEPTS` and `effects` as the true coefficients."""
    # Unlike the newer Generator, RandomState gives the same numbers in every version of NumPy.
    random = np.random.RandomState(seed)
    people = pd.DataFrame(random.standard_normal((n, 7)).round(3), columns=PREDICTORS[1:])
    people.insert(0, "gender", (random.random_sample(n) < 0.5).astype("int64"))

    profiles = pd.DataFrame(list(itertools.product([0, 1], repeat=5))[1:], columns=RESPONSES)
    terms = pd.DataFrame(
        {term: (profiles[term.split(":")] - 0.5).prod(axis=1) for term in INTERCEPTS.index}
    )
    shifts = people[effects.index].to_numpy() @ effects.to_numpy()
    theta = (terms @ INTERCEPTS).to_numpy() + shifts @ terms[effects.columns].to_numpy().T
    cumulative = np.exp(theta).cumsum(axis=1)
    drawn = (cumulative < random.random_sample((n, 1)) * cumulative[:, -1:]).sum(axis=1)
    return people.join(profiles.iloc[drawn].reset_index(drop=True))


if __name__ == "__main__":
    path = Path(__file__).with_name("disorders_simulated.csv")
    simulate().to_csv(path, index=False, lineterminator="\n")
