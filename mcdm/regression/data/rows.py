"""The rows that a model was built from, and how they become its sample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcdm.design.coding.predictors import Predictors
from mcdm.design.coding.whitening import Moments, whiten
from mcdm.design.inputs.frames import read_counts, read_weights
from mcdm.errors import DataError, listing
from mcdm.numerics.arrays import Array
from mcdm.numerics.decomposition.coding.support import distinct_profiles
from mcdm.numerics.decomposition.model.sample import Sample, distinct_patterns
from mcdm.numerics.threads import threads_for
from mcdm.numerics.whitening import Whitening
from mcdm.regression.data.labels import named_columns, row_labels
from mcdm.regression.data.sampling import sampling_of
from mcdm.regression.data.survey import Sampling, Survey
from mcdm.wording import option_name


@dataclass(frozen=True)
class Counts:
    """How many people were fitted, rows dropped, and people kept with some response missing.

    `n_outside` counts the rows that a subset leaves out, which are not among those dropped.
    """

    nobs: int
    n_dropped: int
    n_partial: int
    weighted: bool
    n_outside: int = 0


class People(NamedTuple):
    """How many people each row stands for, and the sampling weight of each, if any."""

    counts: Array
    weights: Array | None

    @classmethod
    def read(
        cls, frame: pd.DataFrame, freq_weights: Any, weights: Any, dropped: Array | None = None
    ) -> "People":
        """Read the two options: column names, Series, arrays or None. `dropped` rows need none."""
        counts = read_counts(frame, freq_weights, dropped=dropped)
        if weights is None:
            return cls(counts, None)
        return cls(counts, read_weights(frame, weights, dropped=dropped))

    @property
    def present(self) -> Array:
        """Which rows stand for somebody."""
        return self.counts > 0 if self.weights is None else (self.counts > 0) & (self.weights > 0)

    def take(self, rows: Array) -> "People":
        """Return some of the rows."""
        return People(self.counts[rows], None if self.weights is None else self.weights[rows])


@dataclass(frozen=True, eq=False)
class Rows:
    """The training data.

    Attributes
    ----------
    data : DataFrame
        The data as given.
    kept : ndarray
        The positions in `data` of the rows that were not dropped, those of count zero included.
    frame : DataFrame
        Those rows, with the columns that the predictors read.
    sample : Sample
    case_rows : ndarray
        Each case's position in `frame`.
    named : dict
        For the options that describe rows, the column's name if one was given, or several names.
    inside : ndarray or None
        Which rows of `data` belong to the subset, if there is one.
    sampling : Sampling or None
        The survey's design. Its PSUs are the sample's clusters.
    """

    data: pd.DataFrame
    kept: Array
    frame: pd.DataFrame
    sample: Sample
    case_rows: Array
    named: Mapping[str, Any]
    inside: Array | None = None
    sampling: Sampling | None = None

    @property
    def counts(self) -> Counts:
        """The counts that a summary shows."""
        sample, n_outside = self.sample, 0 if self.inside is None else int((~self.inside).sum())
        n_dropped, weighted = (
            len(self.data) - len(self.kept) - n_outside,
            sample.weights is not None,
        )
        n_partial = int(sample.counts[~sample.complete].sum())
        return Counts(int(sample.counts.sum()), n_dropped, n_partial, weighted, n_outside)

    @property
    def cases(self) -> pd.DataFrame:
        """The row of `frame` for each case."""
        return self.frame.iloc[self.case_rows]

    def design(self, predictors: Predictors, step: int = 1) -> Array:
        """Return X in its own units, for every `step`th case."""
        if not predictors.is_rowwise and step > 1:
            return self.design(predictors)[::step]
        cases = self.frame.iloc[self.case_rows[::step]]
        return predictors.matrix(predictors.values(cases), len(cases))

    def whitened(self, whitening: Whitening, x: Array) -> "Rows":
        """Return the rows in other coordinates, given X for each case."""
        example = np.empty(self.sample.x.shape[1], dtype=np.intp)
        example[self.sample.pattern] = np.arange(len(x))
        return replace(self, sample=replace(self.sample, x=whitening(x[example])))

    def unclustered(self) -> "Rows":
        """Return the rows without clusters, unless those are a survey's."""
        if self.sampling is not None:
            return self
        named = {option: name for option, name in self.named.items() if option != "groups"}
        return replace(self, sample=replace(self.sample, groups=None), named=named)

    def clustered(self, groups: Any) -> "Rows":
        """Return the rows with each case's cluster, from columns, a Series or an array."""
        labels = row_labels(self.data, groups, "groups").iloc[self.kept[self.case_rows]]
        codes, found = pd.factorize(labels)
        require_clusters(labels.index[codes < 0], len(found))
        named, names = dict(self.unclustered().named), named_columns(groups, self.data)
        if names:
            named["groups"] = names[0] if len(names) == 1 else names
        return replace(self, sample=replace(self.sample, groups=codes), named=named)

    def surveyed(self, survey: Survey | None) -> "Rows":
        """Return the rows with their place in a survey's design, if there is one."""
        if survey is None:
            return self
        sampling, psus = sampling_of(survey, self.data, self.kept[self.case_rows])
        return replace(self, sample=replace(self.sample, groups=psus), sampling=sampling)


def require_clusters(unlabelled: pd.Index, n_clusters: int) -> None:
    """Refuse rows without a cluster, or a single cluster."""
    if len(unlabelled):
        raise DataError(
            f"{option_name('groups')} is missing in the rows {listing(unlabelled)}. Give each row "
            "a cluster, or drop those rows."
        )
    if n_clusters < 2:
        raise DataError("groups has one cluster, and standard errors by cluster need at least two.")


def column_names(**options: Any) -> dict[str, str]:
    """Return the options that were given as the name of a column."""
    return {option: value for option, value in options.items() if isinstance(value, str)}


def whiten_predictors(moments: Moments, n_people: float, predictors: Predictors) -> Whitening:
    """Return the whitening of X, or name its redundant columns."""
    return whiten(moments, n_people, predictors.names, "predictor columns", predictors.derived)


def make_sample(
    x: Array, predictors: Predictors, codes: Array, people: People, x_rows: Array | None = None
) -> tuple[Sample, Whitening]:
    """Collapse and whiten. A case has a row of `codes`, and the row `x_rows` of `x`, or its own."""
    (counts, weights), n_people = people, float(people.counts.sum())
    if weights is not None:
        weights = weights / weights.max()
        weights = weights * (n_people / (weights @ counts))
    first, pattern = distinct_patterns(x)
    pattern = pattern if x_rows is None else pattern[x_rows]
    x = x if len(first) == len(x) and (np.diff(first) > 0).all() else x[first]
    mass = np.bincount(pattern, counts if weights is None else counts * weights, len(x))
    profiles, profile = distinct_profiles(codes)
    with threads_for(x.shape[1]):
        whitening = whiten_predictors(Moments.of(x, mass), n_people, predictors)
        return Sample(whitening(x), profiles, pattern, profile, counts, weights), whitening
