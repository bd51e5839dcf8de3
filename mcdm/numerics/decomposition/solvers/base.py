"""What a solver is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.model.space import Space
from mcdm.numerics.decomposition.objectives.problem import Objective
from mcdm.numerics.newton import Minimum

Scout = Callable[[Array], Minimum | Array]
"""Takes a start, and returns where it ends if that is no better than the best; else a start."""


@dataclass(frozen=True)
class Settings:
    """How to search. `tol` is the distance in deviance from the optimum at which to stop."""

    starts: int | None = None
    seed: int = 0
    tol: float = 1e-10
    maxiter: int = 500


class Solver(ABC):
    """An algorithm that descends from a start. A rival start gets `trial_iterations` at most."""

    defaults: Settings
    trial_iterations: int
    needs_whitened_x = False

    @abstractmethod
    def starts(self, objective: Objective, rng: np.random.Generator) -> Iterator[Array]:
        """Yield values of phi without end: the best guess, then random ones."""

    @abstractmethod
    def descend(self, objective: Objective, start: Array, tol: float, maxiter: int) -> Minimum:
        """Minimise from a value of phi."""

    def scout(self, objective: Objective, best: Minimum, *, screens: bool) -> Scout:
        """Return a quick look at further starts. With `screens` it need not use all the data."""
        return lambda start: start

    def for_comparison(self, settings: Settings) -> "Solver":
        """Return a solver for fits that are only compared, and need no exact standard errors."""
        return self


def independence(space: Space, sample: Sample) -> Array:
    """Return the theta that matches each response's own frequencies, and has no effects."""
    log_odds = []
    for count, codes in zip(space.support.levels, sample.profiles.T, strict=True):
        # The first bin takes the missing responses, and half a person keeps the others finite.
        totals = np.bincount(codes[sample.profile] + 1, sample.mass, count + 1)[1:] + 0.5
        log_odds.append(np.log(totals / totals[0]))
    return np.append(space.independent_intercepts(log_odds), np.zeros(len(sample.x) * space.n_z))
