"""The model class, and `fit`, which builds and fits it in one call."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mcdm import quiet
from mcdm.design.formula.context import caller_variables
from mcdm.design.inputs.frames import is_partitioned
from mcdm.errors import MCDMError, suggestion
from mcdm.numerics.arrays import Array
from mcdm.numerics.newton import Evaluation
from mcdm.regression.data.from_arrays import from_arrays
from mcdm.regression.data.from_formula import FormulaOptions, from_formula
from mcdm.regression.data.misreadings import warn_of_clusters_in_dot, warn_of_idle_attributes
from mcdm.regression.data.source import DataSource, InMemory
from mcdm.regression.data.survey import Survey
from mcdm.regression.display.diagnosis import warn_about
from mcdm.regression.display.plug_ins import ModelData
from mcdm.regression.fitted import FittedModel
from mcdm.regression.fitting import fit_model
from mcdm.regression.inference.resampled import Resampled
from mcdm.regression.postestimation.prediction import training_design
from mcdm.regression.results import MCDMResults
from mcdm.regression.spec.origin import Origin, keywords
from mcdm.regression.spec.specification import Specification, require_enumerable
from mcdm.tasks import watched

_Names = Sequence[Sequence[str]]


class MCDM:
    """De Rooij's multinomial canonical decomposition model.

    Person i has profile k with probability proportional to ``exp(w_k' b + x_i' B_x B_z' z_k)``.
    Most users call `mcdm.fit` or `MCDM.from_formula`; this constructor takes arrays.

    Parameters
    ----------
    endog : array_like
        A class label for each of N rows, or an N x K matrix of counts.
    exog : array_like
        The predictors, N x P. Constant columns are dropped, here and in `z` and `w`.
    z, w : array_like, optional
        What the predictors act on (K x Q), and the intercepts' design (K x T), whose span must
        hold `z`. Rows follow the sorted labels, or the columns of the count matrix; a DataFrame
        indexed by the labels is matched to them. Each is saturated by default.
    rank, freq_weights, weights, drop_effects, z_dims, x_dims, penalty
        As in `from_formula`.
    """

    _specification: Specification
    _source: DataSource

    def __init__(
        self,
        endog: Any,
        exog: Any,
        z: Any = None,
        w: Any = None,
        *,
        rank: int | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        drop_effects: Sequence[tuple[str, str]] | None = None,
        z_dims: _Names | None = None,
        x_dims: _Names | None = None,
        penalty: float | str = 0.0,
    ):
        zeros = {"drop_effects": drop_effects, "z_dims": z_dims, "x_dims": x_dims}
        options = {"freq_weights": freq_weights, "weights": weights, "rank": rank}
        options |= {**zeros, "penalty": penalty}
        with quiet.recorded() as warnings:
            specification, rows = from_arrays(endog, exog, z, w, **options)
        written = keywords({"z": z, "w": w} | options, MCDM)
        origin = Origin("MCDM", ("endog", "exog", *written), tuple(warnings))
        self._specification, self._source = replace(specification, origin=origin), InMemory(rows)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        rank: int | None = None,
        reference: Mapping[str, Any] | str | float | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        profiles: str = "all",
        exclude: Sequence[Mapping[str, Any]] | None = None,
        missing: str = "drop",
        classes: Any = None,
        drop_effects: Sequence[tuple[str, str]] | None = None,
        z_dims: _Names | None = None,
        x_dims: _Names | None = None,
        penalty: float | str = 0.0,
        survey: Survey | None = None,
        subset: Any = None,
        ordinal: bool | Sequence[str] | Mapping[str, Any] | None = None,
        effects: str = "conditional",
        common_effects: bool | Sequence[str] | None = None,
        common_associations: bool = False,
        context: Mapping[str, Any] | None = None,
    ) -> "MCDM":
        """Build the model from a formula.

        Parameters
        ----------
        formula : str
            Such as ``"A + C + M ~ gender + race | Z=1+A:C | W=2 | S=2"``.
        data : DataFrame
            A pandas, polars or Dask DataFrame, or a pyarrow Table.
        rank : int, optional
            The number of dimensions, from 0 up; the same as ``S=``. Full by default.
        reference : dict or a level, optional
            The reference level of some responses; or one level, for every response that has it.
            By default it is the first.
        freq_weights : str, Series or array, optional
            How many people each row stands for.
        weights : str, Series or array, optional
            Sampling weights. They bring sandwich standard errors, and a design-based AIC.
        profiles : {"all", "observed"}
            Whether every combination of levels can occur, or only those in the data.
        exclude : list of dict, optional
            Profiles that cannot occur, by partial match: ``[{"D": 0, "M": 0}]``.
        missing : {"drop", "raise", "marginalize"}
            The last keeps people who lack some, but not all, of their responses.
        classes : DataFrame, optional
            Attributes of the classes of one response, indexed by class. ``Z=`` and ``W=`` are then
            formulas in its columns.
        drop_effects : list of (str, str), optional
            The (predictor, term) effects to fix at zero, at full rank.
        z_dims, x_dims : list of list of str, optional
            The terms of Z, or the predictors, that load on each dimension. They set the rank.
        penalty : float or "firth"
            A ridge on the associations, and on the effects per standard deviation of X; or Firth's
            penalty, which keeps all estimates finite and has nothing to tune.
        survey : Survey, optional
            The sampling design, with its weights. It sets the standard errors and the tests.
        subset : str, Series or array, optional
            Which rows to fit, as true or false. The others keep their place in a survey's design.
        ordinal : bool, list of str or dict, optional
            The responses whose levels are ordered: all with over two levels, some names, or a dict
            from a name to its levels in order or to ``{level: score}``. Scores default to a numeric
            column's values, and else to 0, 1, 2 and so on.
        effects : {"conditional", "marginal"}
            Whether a predictor's effect on a response holds the other responses fixed, or is that
            of the response's own logit, proportional odds or multinomial logit model.
        common_effects : bool or list of str, optional
            The predictors, or True for all, that have one effect on all the responses of Z.
        common_associations : bool
            Whether all the pairs of W share one log odds ratio.
        context : dict, optional
            Variables and functions that the formula uses. By default they are the caller's.

        Returns
        -------
        MCDM
        """
        given = locals()
        options = {field.name: given[field.name] for field in fields(FormulaOptions)}
        return cls._of(*_build(formula, data, context=context, **options))

    @classmethod
    def _of(cls, specification: Specification, source: DataSource) -> "MCDM":
        model = cls.__new__(cls)
        model._specification, model._source = specification, source
        return model

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model built from arrays."""
        return self._specification.formula

    @property
    def endog_names(self) -> list[str]:
        """The names of the responses."""
        return self._specification.outcome.responses.names

    @property
    def exog_names(self) -> list[str]:
        """The names of the columns of X, which has no intercept."""
        return list(self._specification.predictors.names)

    @property
    def data(self) -> ModelData:
        """The names of `params` as text, in `param_names`, where statsmodels looks for them."""
        return ModelData([f"{name} on {term}" for name, term in self._specification.params.index])

    @property
    def exog(self) -> pd.DataFrame:
        """X, on the rows that were not dropped."""
        rows = self._source.rows("exog")
        x = training_design(self._specification.predictors, rows)
        return pd.DataFrame(x, index=rows.frame.index, columns=self.exog_names)

    def fit(
        self,
        *,
        method: str = "newton",
        starts: int | None = None,
        seed: int = 0,
        tol: float | None = None,
        maxiter: int | None = None,
        cov_type: str | None = None,
        groups: Any = None,
    ) -> MCDMResults:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"newton", "mm", "mm-alternating", "mm-dimensionwise", "pseudo"}
            Damped Newton; one of the paper's three majorization algorithms; or maximum
            pseudo-likelihood, for more responses than can be enumerated.
        starts : int, optional
            How many starting points to try: the best guess, then random ones. By default there is
            one, with more where the problem shows signs of local optima.
        seed : int
            Fixes the random starts.
        tol : float, optional
            How far above its minimum the deviance may stop: 1e-10, or 1e-6 for the MM methods.
        maxiter : int, optional
            The most iterations: 500, or 20,000 for the MM methods.
        cov_type : {"nonrobust", "robust", "cluster"}, optional
            By default the first, or a sandwich where weights, groups or the method call for one.
        groups : str, list of str, Series or array, optional
            The cluster of each row. Several columns name it together.

        Returns
        -------
        MCDMResults

        Warns
        -----
        BoundaryWarning
            If some parameter has no finite estimate.
        ConvergenceWarning
            If the search stops short of the optimum.
        """
        search = {"method": method, "starts": starts, "seed": seed, "tol": tol, "maxiter": maxiter}
        specification, source = self._specification, self._source
        fitted = fit_model(specification, source, cov_type=cov_type, groups=groups, **search)
        warn_of_clusters_in_dot(specification, groups)
        warn_about(fitted)
        # Results keep no model that would tie them to Dask's workers.
        return MCDMResults(self, fitted) if source.held else results_of(fitted)

    def loglike(self, params: Any) -> float:
        """Return the log likelihood, without any penalty, at a vector laid out as `params`."""
        return -self._evaluate(params, 0).value

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`."""
        return -self._evaluate(params, 1).gradient @ self._specification.params_to_theta

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of `loglike`."""
        hessian, to_theta = self._evaluate(params, 2).hessian, self._specification.params_to_theta
        return -to_theta.T @ hessian @ to_theta

    def _evaluate(self, params: Any, order: int) -> Evaluation:
        specification, sample = self._specification, self._source.rows("The likelihood").sample
        require_enumerable(specification.outcome, specification.n_x)
        index = specification.params.index
        if isinstance(params, pd.Series) and set(params.index) == set(index):
            params = params.reindex(index)
        values = np.asarray(params)
        if values.shape != (len(index),) or values.dtype.kind not in "iuf":
            raise MCDMError(f"params must be {len(index):,} numbers, laid out as a fit's params.")
        if not np.isfinite(values).all():
            raise MCDMError("params must be finite. The limit at a boundary is the fit's llf.")
        theta = specification.params_to_theta @ values
        return specification.problem.likelihood(specification.outcome.space, sample)(theta, order)

    def __repr__(self) -> str:
        return f"<MCDM: {self.formula or 'from arrays'}>"


def fit(formula: str, data: Any, **options: Any) -> MCDMResults:
    """Build a decomposition model from a formula, and fit it.

    Parameters
    ----------
    formula : str
        Such as ``"A + C + M ~ gender + race | Z=1+A:C | W=2"``.
    data : DataFrame
        A pandas, polars or Dask DataFrame, or a pyarrow Table.
    **options
        Those of `MCDM.from_formula` and of `MCDM.fit`.

    Returns
    -------
    MCDMResults

    Examples
    --------
    >>> data = mcdm.datasets.load("substance_use")
    >>> res = mcdm.fit("A + C + M ~ gender + race | Z=1+A:C | W=2", data, freq_weights="count")
    >>> round(res.deviance, 2)
    6585.49
    """
    of_model, of_fit = split_options(options)
    return MCDM._of(*_build(formula, data, of_fit.get("groups"), **of_model)).fit(**of_fit)


def _parameters_in(function: Callable[..., Any]) -> str:
    text = (inspect.getdoc(function) or "").partition("Parameters\n----------\n")[2]
    return text.partition("\n\n")[0]


# help(mcdm.fit) lists every option, from the docstrings that define them.
fit.__doc__ = (inspect.getdoc(fit) or "").replace(
    _parameters_in(fit), f"{_parameters_in(MCDM.from_formula)}\n{_parameters_in(MCDM.fit)}", 1
)


def results_of(fitted: FittedModel, saved: Resampled | None = None) -> MCDMResults:
    """Return the public face of a fit, with a model that starts without the fit's clusters."""
    return MCDMResults(MCDM._of(fitted.specification, fitted.source.unclustered()), fitted, saved)


@watched("Coding the data")
def _build(
    formula: Any, data: Any, groups: Any = None, context: Any = None, **given: Any
) -> tuple[Specification, DataSource]:
    options, variables = FormulaOptions(**given), caller_variables(context)
    source: DataSource
    with quiet.recorded() as warnings:
        if is_partitioned(data):
            from mcdm.regression.data.dask.build import from_partitions

            specification, source = from_partitions(formula, data, variables, options, groups)
        else:
            specification, rows = from_formula(formula, data, variables, options)
            source = InMemory(rows)
        warn_of_idle_attributes(specification)
    written = keywords(given | {"context": context or None}, MCDM.from_formula)
    origin = Origin("fit", (repr(formula), "data", *written), tuple(warnings))
    return replace(specification, origin=origin), source


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options of `MCDM.from_formula`, and those of `MCDM.fit`."""
    of_model, of_fit = _keywords(MCDM.from_formula), _keywords(MCDM.fit)
    if unknown := [name for name in options if name not in (*of_model, *of_fit)]:
        hint = suggestion(unknown[0], [*of_model, *of_fit])
        raise MCDMError(f"There is no option {unknown[0]!r}. {hint}")
    return (
        {name: value for name, value in options.items() if name in of_model},
        {name: value for name, value in options.items() if name in of_fit},
    )


@cache
def _keywords(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
