"""A model to be fitted, apart from any data, and the function that a fit minimises."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.model.empty_cells import Margins
from mcdm.numerics.decomposition.model.sample import Sample
from mcdm.numerics.decomposition.model.space import Space
from mcdm.numerics.decomposition.model.structure import Structure
from mcdm.numerics.decomposition.model.uniform import Uniform
from mcdm.numerics.decomposition.objectives.criterion import (
    Criterion,
    Observations,
    SampleCriterion,
)
from mcdm.numerics.decomposition.objectives.likelihood import Likelihood
from mcdm.numerics.decomposition.objectives.penalty import Penalty
from mcdm.numerics.newton import Evaluation

# Newton's last step is shorter than this, and changes the Hessian by no more.
_SAME_POINT = 1e-6
# A move of this size in a log odds changes the information of a row by about that share.
_NEARBY = 0.05


@dataclass(frozen=True, eq=False)
class Problem:
    """The declared space, the structure of theta, the penalty and the kind of likelihood.

    The rows of `x_axes`, of length one, turn whitened effects into those of each predictor.
    """

    uniform: Uniform
    structure: Structure
    penalty: Penalty = field(default_factory=Penalty)
    likelihood: type[SampleCriterion] = Likelihood
    x_axes: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def space(self) -> Space:
        """The space on the declared support."""
        return self.uniform.space

    @property
    def n_theta(self) -> int:
        """The length of theta."""
        return self.space.n_w + self.structure.n_x * self.space.n_z

    @property
    def patience(self) -> int:
        """How many slow steps are cheaper than a Hessian, which costs a step for 20 parameters."""
        return min(max(self.n_theta // 20, 3), 25)

    @property
    def rank(self) -> int:
        """The most dimensions that A can have on the declared support."""
        return min(self.structure.rank, self.space.n_z - self.uniform.z_aliases.shape[1])

    @cached_property
    def npar(self) -> int:
        """The number of parameters that the declared support identifies."""
        n_w = self.structure.count_intercepts(self.uniform.w_aliases)
        return n_w + self.structure.count_effects(self.uniform.z_aliases)

    @cached_property
    def _margins(self) -> Margins:
        terms = [term for term in self.space.w_terms if not self.penalty.keeps_finite(term)]
        return Margins(self.space, self.space.saturated(tuple(terms)))

    @cached_property
    def _origin(self) -> Array:
        even = self.space.independent_intercepts(list(map(np.zeros, self.space.support.levels)))
        return np.pad(even, (0, self.n_theta - len(even)))

    def empty_cells(self, sample: Sample) -> Array:
        """Return the cells of W's margins that could occur but hold nobody, as patterns."""
        return self._margins.empty_cells(sample.profiles)

    def objective(self, data: Observations, *, threads: bool = True) -> "Objective":
        """Return the function to minimise, in the limit where empty cells have no probability."""
        sample = data if isinstance(data, Sample) else data.pilot
        empty_cells = self.empty_cells(sample)
        space = self.space.without(empty_cells) if self.likelihood.enumerates else self.space
        criterion: Criterion
        if isinstance(data, Sample):
            criterion = self.likelihood(space, data, threads=threads)
        else:
            criterion = data.criterion(self.likelihood, space)
        penalty = self.penalty.on(criterion, self._origin)
        return Objective(self, criterion, penalty, sample, space, empty_cells)


@dataclass(eq=False)
class Objective:
    """A problem's penalised criterion on some data, as a function of phi.

    Attributes
    ----------
    sample : Sample
        The data, or their pilot if they are distributed.
    space : Space
        The space that the criterion sums over.
    empty_cells : ndarray
        The cells of W's margins that could occur but hold nobody, as patterns.
    """

    problem: Problem
    criterion: Criterion
    penalty: Penalty
    sample: Sample
    space: Space
    empty_cells: Array
    _last_hessian: tuple[Array, Evaluation] | None = field(default=None, init=False)
    _last_gradient: tuple[Array, Evaluation] | None = field(default=None, init=False)

    @cached_property
    def lightest(self) -> float:
        """The weight of the lightest person, who may alone keep an estimate finite."""
        if self.sample.weights is None:
            return 1.0
        # Only sums come back from the parts, and this one is ruled by its largest term.
        powers = self.criterion.total(lambda part: np.array(max(part.sample.lightest, 1e-30) ** -8))
        return float(powers ** (-1 / 8))

    def at_full_rank(self) -> "Objective":
        """Return the objective with every effect free, and with the last Hessian kept."""
        free = self.problem.structure.unconstrained_effects()
        objective = replace(self, problem=replace(self.problem, structure=free))
        objective._last_hessian = self._last_hessian
        return objective

    def in_theta(self, theta: Array, order: int) -> Evaluation:
        """Return the value, and its derivatives in theta up to `order`."""
        if order == 1 and (last := self._last_gradient) and np.array_equal(theta, last[0]):
            return last[1]
        found = self.penalty.added_to(self.criterion, theta, order)
        if order:
            self._last_gradient = theta, Evaluation(found.value, found.gradient)
        if order > 1:
            self._last_hessian = theta, found
        return found

    def __call__(self, phi: Array, order: int) -> Evaluation:
        """Return the value, and its derivatives in phi up to `order`."""
        structure = self.problem.structure
        return structure.chain(phi, self.in_theta(structure.theta(phi), order), order)

    def derivatives(self, theta: Array) -> Evaluation:
        """Return the derivatives in theta, reusing the last Hessian if it was taken at theta."""
        if self._last_hessian is None or np.abs(self._last_hessian[0] - theta).max() > _SAME_POINT:
            return self.in_theta(theta, 2)
        return self._last_hessian[1]

    def carry_derivatives(self, phi: Array) -> bool:
        """Let the last Hessian stand for that at phi if it was taken nearby, and say if it was."""
        if self._last_hessian is None:
            return False
        known, (value, gradient, hessian) = self._last_hessian
        theta = self.problem.structure.theta(phi)
        if self.space.largest_log_odds(step := theta - known, self.sample.x) > _NEARBY:
            return False
        moved = gradient + hessian @ step
        value += step @ (gradient + moved) / 2
        self._last_hessian = theta, Evaluation(value, moved, hessian)
        return True
