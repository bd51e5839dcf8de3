"""Fits side by side, and the likelihood-ratio test of nested ones."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mcdm.errors import DataError, MCDMError
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.structure import Bilinear, orthonormal_span
from mcdm.numerics.decomposition.support import ANY, CODE, Support
from mcdm.regression.estimates import Estimates
from mcdm.regression.outcomes import ProfileOutcome
from mcdm.regression.specification import Specification


class LikelihoodRatioTest(NamedTuple):
    """The difference in deviance, its p-value and its degrees of freedom."""

    statistic: float
    p_value: float
    df: int


def compare(*fits: Estimates) -> pd.DataFrame:
    """Lay decomposition fits side by side.

    Parameters
    ----------
    *fits : MCDMResults
        Fits of the same responses of the same rows, on the same declared support.

    Returns
    -------
    DataFrame
        A row for each fit: ``S``, ``Z``, ``X``, ``W``, ``options``, ``deviance``, ``npar``,
        ``aic`` and ``bic``, and how far each criterion is above its lowest.
    """
    if not fits:
        raise MCDMError("compare() needs fits to compare: mcdm.compare(first, second).")
    for fit in fits:
        _require_comparable(fits[0], fit)
    table = pd.DataFrame([describe(fit) for fit in fits]).rename_axis("fit")
    table.insert(4, "options", [", ".join(restrictions(fit._specification)) for fit in fits])
    for criterion in ("aic", "bic"):
        table[f"delta_{criterion}"] = table[criterion] - table[criterion].min()
    return table


def describe(fit: Estimates) -> dict[str, Any]:
    """Return a fit's structure and criteria, as a row of the paper's Table 2."""
    specification = fit._specification
    z, w = specification.outcome.texts
    x = specification.predictors.write(specification.predictors.terms)
    criteria = {name: getattr(fit, name) for name in ("deviance", "npar", "aic", "bic")}
    return {"S": fit.rank, "Z": z, "X": x, "W": w, **criteria}


def restrictions(specification: Specification) -> list[str]:
    """Describe the options that a formula does not show."""
    constraints = specification.constraints
    x, z = specification.predictors.names, specification.outcome.z.labels
    found = []
    if constraints.dropped:
        found.append(
            "no effect of " + ", ".join(f"{x[p]} on {z[q]}" for p, q in constraints.dropped)
        )
    for option, dims, labels in (
        ("x_dims", constraints.x_dims, x),
        ("z_dims", constraints.z_dims, z),
    ):
        if dims is not None:
            found.append(
                f"{option} " + " ".join(f"[{', '.join(labels[i] for i in d)}]" for d in dims)
            )
    return found + [f"penalty {constraints.penalty:g}"] * bool(constraints.penalty)


def likelihood_ratio_test(first: Estimates, second: Any) -> LikelihoodRatioTest:
    """Test the smaller of two nested fits against the larger."""
    _require_comparable(first, second)
    for fit in (first, second):
        obstacles = {
            "sandwich errors, whose use says that the likelihood is not to be trusted": (
                fit.cov_type != "nonrobust"
            ),
            "a penalty": fit._specification.constraints.penalty,
            "a fit that has not converged": not fit.converged,
        }
        for obstacle, present in obstacles.items():
            if present:
                raise MCDMError(
                    f"The likelihood-ratio test does not hold with {obstacle}. Refit without, or "
                    "use wald_test_terms()."
                )
    small, large = sorted((first, second), key=lambda fit: fit.npar)
    restricted = any(fit._specification.constraints.rank is not None for fit in (small, large))
    if restricted and small.rank != large.rank:
        raise MCDMError(
            f"These fits have ranks {small.rank} and {large.rank}. At the lower rank the extra "
            "dimension is not identified, so the statistic need not be chi-square. Choose the "
            "rank by AIC or BIC, with mcdm.compare or mcdm.select."
        )
    df = int(large.npar - small.npar)
    if not df or not _is_nested(small, large):
        raise MCDMError(
            "Neither fit is a special case of the other with fewer parameters, so there is no "
            "likelihood-ratio test. Use mcdm.compare for their AIC and BIC."
        )
    statistic = small.deviance - large.deviance
    if statistic < -1e-4:
        raise MCDMError("The larger model fits worse, so it is at a local optimum. Add starts=.")
    return LikelihoodRatioTest(max(statistic, 0.0), float(chdtrc(df, max(statistic, 0.0))), df)


def _require_comparable(first: Any, other: Any) -> None:
    for fit in (first, other):
        if not isinstance(fit, Estimates):
            raise MCDMError(f"Only results of mcdm.fit can be compared, not {type(fit).__name__}.")
        if fit.method == "pseudo":
            raise MCDMError("A pseudo-likelihood fit has no likelihood to compare. Use Wald tests.")
    if first is other:
        return
    ours, theirs = (fit._specification.outcome.responses for fit in (first, other))
    if set(ours.names) != set(theirs.names):
        raise DataError(
            f"These fits have different responses, {ours.names} and {theirs.names}, so their "
            "likelihoods cannot be compared."
        )
    if first._digest.fingerprint != other._digest.fingerprint:
        raise DataError(
            f"These fits are not on the same rows (N = {first.nobs:,} and {other.nobs:,}), so "
            "their likelihoods cannot be compared. Drop rows with missing values first, and fit "
            "each model to that one frame with the same weights."
        )
    if not _same_support(first._specification, other._specification):
        raise DataError(
            "These fits have different declared supports, so their likelihoods cannot be "
            "compared. Give them the same profiles= and exclude=."
        )


def _translated(patterns: Array, source: Specification, target: Specification) -> Array:
    """Return rows of codes in another model's order of responses and of levels."""
    ours, theirs = source.outcome.responses, target.outcome.responses
    found = np.empty_like(patterns)
    for name, levels, codes in zip(ours.names, ours.levels, patterns.T, strict=True):
        at = theirs.names.index(name)
        code_of = {str(level): code for code, level in enumerate(theirs.levels[at])}
        found[:, at] = np.array([*(code_of[str(level)] for level in levels), ANY])[codes]
    return found


def _same_support(first: Specification, second: Specification) -> bool:
    """Two supports of one size are equal if ruling out what either does keeps that size."""
    size = first.uniform.n_profiles
    levels = [
        {name: set(map(str, found)) for name, found in zip(r.names, r.levels, strict=True)}
        for r in (first.outcome.responses, second.outcome.responses)
    ]
    if size != second.uniform.n_profiles or levels[0] != levels[1]:
        return False
    ours, theirs = first.outcome.support, second.outcome.support
    if ours.is_complete or ours.listed is not None or theirs.listed is not None:
        # Both hold every observed profile, and one holds no other.
        return True
    assert isinstance(first.outcome, ProfileOutcome)
    joint: Support = ours.without(_translated(theirs.excluded, second, first))
    return all(
        np.array_equal(ours.table(group), joint.table(group))
        for group in map(np.array, first.outcome.space.groups)
    ) and {tuple(g) for g in first.outcome.space.groups} == _groups(first.outcome, joint)


def _groups(outcome: ProfileOutcome, support: Support) -> set[tuple[int, ...]]:
    joined = ProfileOutcome(outcome.responses, outcome.z_terms, outcome.w_terms, support)
    return {tuple(group) for group in joined.space.groups}


def _coordinates(columns: Array, basis: Array) -> Array | None:
    """Return M with columns = basis M plus constants, if there is one. Rows are observations."""
    columns, basis = columns - columns.mean(axis=0), basis - basis.mean(axis=0)
    mix = np.linalg.lstsq(basis, columns, rcond=None)[0]
    return mix if np.abs(basis @ mix - columns).max(initial=0) < 1e-6 else None


def _is_nested(small: Estimates, large: Estimates) -> bool:
    inner, outer = small._specification, large._specification
    # Two designs are nested if they are so at the profiles that their monomials name.
    probes = np.vstack([_probes(inner), _translated(_probes(outer), outer, inner)])
    w, z = (m.T for m in inner.outcome.space.features(probes))
    big_w, big_z = (m.T for m in outer.outcome.space.features(_translated(probes, inner, outer)))
    if _coordinates(w, big_w) is None:
        return False
    if not small.rank:
        return True
    # The effects of a generic model of the smaller kind must obey the larger one's constraints.
    a = inner.generic_thetas[inner.outcome.space.n_w :, 0].reshape(inner.n_x, -1)
    left, values, right = np.linalg.svd(a, full_matrices=False)
    kept = values > 1e-9 * values[0]
    x, big_x = (_whitened_cases(fit) for fit in (small, large))
    in_x = _coordinates(x @ left[:, kept] * values[kept], big_x)
    in_z = _coordinates(z @ right[kept].T, big_z)
    if in_x is None or in_z is None:
        return False
    return _allows(outer, in_x @ in_z.T)


def _probes(specification: Specification) -> Array:
    outcome = specification.outcome
    if isinstance(outcome, ProfileOutcome):
        return np.vstack([np.zeros_like(outcome.space.w[:1]), outcome.space.w])
    return np.arange(outcome.responses.sizes[0], dtype=CODE)[:, None]


def _whitened_cases(fit: Estimates) -> Array:
    """Return X of each case, in the order of the rows' labels."""
    rows = fit.model._rows("compare_lr_test")
    labels = pd.util.hash_pandas_object(rows.frame.index[rows.case_rows], index=False)
    return rows.sample.x.T[rows.sample.pattern[np.argsort(labels.to_numpy(), kind="stable")]]


def _allows(specification: Specification, a: Array) -> bool:
    structure, scale = specification.problem.structure, np.linalg.norm(a)
    if not isinstance(structure, Bilinear):
        basis = structure.basis
        return (
            basis is None
            or np.linalg.norm(a.ravel() - basis @ (basis.T @ a.ravel())) < 1e-6 * scale
        )
    if not structure.has_zeros:
        return True
    # With zeros in one factor, each dimension must find its own direction within A's span.
    effects = np.linalg.solve(structure.x_map, a) @ np.linalg.inv(structure.z_map).T
    sides = ((effects, structure.x_free), (effects.T, structure.z_free))
    directions = []
    for matrix, free in sides:
        span, rng, found = orthonormal_span(matrix), np.random.default_rng(0), []
        for allowed in free.T:
            _, sines, mix = np.linalg.svd(span * ~allowed[:, None], full_matrices=False)
            inside = mix[sines < 1e-6]
            found.append(span @ (rng.normal(size=len(inside)) @ inside))
        directions.append(np.array(found).T)
    if any(np.linalg.matrix_rank(d, 1e-6) < d.shape[1] for d in directions):
        return False
    if structure.x_free.all() or structure.z_free.all():
        return True
    return _fits_zeros(effects / np.linalg.norm(effects), directions[1], structure)


def _fits_zeros(effects: Array, bz: Array, structure: Bilinear) -> bool:
    """With zeros in both factors, see whether alternating least squares reproduces the effects."""

    def solve(target: Array, other: Array, free: Array) -> Array:
        found = np.zeros(free.shape)
        for row, allowed in enumerate(free):
            found[row, allowed] = np.linalg.lstsq(other[:, allowed], target[row], rcond=None)[0]
        return found

    for _ in range(200):
        bx = solve(effects, bz, structure.x_free)
        bz = solve(effects.T, bx, structure.z_free)
        if np.linalg.norm(effects - bx @ bz.T) < 1e-6:
            return True
    return False
