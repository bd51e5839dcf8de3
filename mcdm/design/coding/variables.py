"""An expression tied to the data: what it reads, what it learnt, and its values on any rows."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mcdm.design.coding.training_values import TrainingValues
from mcdm.design.formula import saveable, tree
from mcdm.design.formula.context import capture, restored
from mcdm.design.formula.dependence import Shape
from mcdm.design.formula.evaluation import Evaluation, learners
from mcdm.design.formula.expressions import Expression
from mcdm.design.formula.gaps import unhandled_rows
from mcdm.design.formula.grammar import Piece
from mcdm.design.formula.syntax import parse
from mcdm.design.formula.transforms import Declared, State
from mcdm.design.inputs.column_types import ColumnType, column_type, computable
from mcdm.design.inputs.frames import column
from mcdm.design.inputs.levels import Levels, encode, encode_as
from mcdm.errors import DataError, FormulaError, MCDMError, listing, message_of
from mcdm.limits import MAX_LEVELS
from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import MISSING
from mcdm.wording import option_name

DEPENDS_ON_OTHER_ROWS = (
    "depends on other rows than its own, so it would mean something else on other rows. Write a "
    "summary such as x.median() in the formula itself, or compute the term as a column before the "
    "fit."
)


@dataclass(frozen=True, eq=False)
class Value:
    """A variable on some rows: level codes, a column of numbers, or several such columns."""

    data: Array
    names: tuple[Any, ...] = ()
    contrasts: Any = None


@dataclass(frozen=True, eq=False)
class Variable:
    """A response, or one factor of the predictors' terms.

    Attributes
    ----------
    expression : Expression
    columns : tuple of str
        The columns of the data that it reads.
    captured : dict
        The caller's variables and functions that it uses.
    states : list of dict
        What each of its `learners` learnt.
    levels : tuple or None
        None for numbers.
    is_boolean : bool
        Whether it is a number that is true or false.
    types : dict of ColumnType
        What each column of an expression held at the fit. New rows are brought to the same.
    training : TrainingValues or None
        Kept unless the syntax shows that a row's value depends on that row alone.
    refusal : str
        Why it cannot be computed for new rows, as the rest of a sentence; or nothing.
    """

    expression: Expression
    columns: tuple[str, ...]
    captured: dict[str, Any] = field(default_factory=dict)
    states: list[State] = field(default_factory=list)
    levels: Levels | None = None
    is_boolean: bool = False
    types: dict[str, ColumnType] = field(default_factory=dict)
    training: TrainingValues | None = None
    refusal: str = ""

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the tree, whose functions cannot all be pickled."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @classmethod
    def find(
        cls, expression: Expression, place: Piece, frame: pd.DataFrame, context: Mapping[str, Any]
    ) -> "Variable":
        """Look up each name of an expression, which stands at `place` in the formula."""
        columns = tuple(name for name in expression.names if name in frame.columns)
        variable = cls(expression, columns, capture(expression, place, frame, context))
        if not columns:
            raise place.error(f"{expression.label} uses no column of the data. Leave it out.")
        try:
            return replace(variable, states=[{} for _ in variable.learners])
        except FormulaError as error:
            raise place.error(message_of(error).marked()) from None

    @property
    def label(self) -> str:
        """The name in tables."""
        return self.expression.label

    @cached_property
    def root(self) -> tree.Node:
        """The tree of its operations."""
        syntax = ast.Name(self.label) if self.expression.is_column else parse(self.label)
        return tree.build(syntax, self.columns, restored(self.captured))

    @property
    def learners(self) -> list[str]:
        """The names of its parts that learn from the rows, from left to right."""
        return list(learners(self.root).values())

    @property
    def is_decided(self) -> bool:
        """Whether the syntax shows that each row alone decides its value."""
        return self.root.shape in (Shape.ROWS, Shape.MATRIX)

    @property
    def is_rowwise(self) -> bool:
        """Whether it may be computed for other rows than those of the fit."""
        return not self.refusal

    @property
    def obstacle(self) -> str:
        """Why a saved model cannot hold it, or nothing."""
        if self.captured:
            return f"uses {next(iter(self.captured))!r}, which is not in the data"
        return saveable.obstacle(self.expression, self.columns)

    def require_rowwise(self) -> None:
        """Refuse new rows if its values on them would not mean what they meant at the fit."""
        if self.refusal:
            raise DataError(f"{self.label} {self.refusal}")

    def missing(self, frame: pd.DataFrame) -> Array:
        """Return which rows lack a value that it needs."""
        gaps = {name: np.asarray(column(frame, name).array.isna()) for name in self.columns}
        return unhandled_rows(self.root, gaps)

    def learn(
        self,
        frame: pd.DataFrame,
        counts: Array,
        place: Piece,
        *,
        categorical: bool = False,
        dropped: pd.DataFrame | None = None,
    ) -> tuple["Variable", Value]:
        """Return the variable as these rows define it, and its values. None may be missing.

        Parts that have already learnt, from more than these rows, keep their states. A declared
        level that occurs only in the `dropped` rows is left out.
        """
        try:
            variable, raw = self.trained(frame, counts)
        except FormulaError as error:
            raise place.error(message_of(error).marked()) from None
        values = variable._per_row(raw, len(frame))
        variable = variable if self.is_decided else variable._guarded(frame, values, counts)
        if variable.refusal and (counts != 1).any():
            raise place.error(
                f"{self.label} depends on other rows than its own, and knows nothing of "
                f"{option_name('freq_weights')}. Compute it as a column first."
            )
        declared = raw if isinstance(raw, Declared) else None
        if isinstance(values, pd.DataFrame):
            if categorical or declared:
                raise place.error(f"{self.label} gives several columns, where one is needed.")
            return variable, variable._numbers(values, frame)
        found = column_type(values)
        if not (declared or categorical or found.has_levels):
            is_boolean = found.kind == "boolean"
            return replace(variable, is_boolean=is_boolean), variable._numbers(values, frame)
        listed = declared is not None and declared.levels is not None
        if declared and listed:
            values = _with_levels(values, declared.levels, self.label)
        if dropped is not None and (listed or found.is_declared):
            values = variable._without_lost_levels(values, dropped)
        codes, levels = encode(values, self.label, declared=declared is not None, listed=listed)
        variable._refuse_gaps(codes == MISSING, frame)
        contrasts = declared.contrasts if declared else None
        return replace(variable, levels=levels), Value(codes, contrasts=contrasts)

    def trained(self, frame: pd.DataFrame, counts: Array) -> tuple["Variable", Any]:
        """Return it with its columns' types and its states learnt, and what it gives, unchecked."""
        variable = replace(self, states=[dict(state) for state in self.states])
        if not self.expression.is_column:
            types = {name: column_type(computable(column(frame, name))) for name in self.columns}
            variable = replace(variable, types=types)
        return variable, variable.evaluate(frame, counts)

    def values(self, frame: pd.DataFrame, held: Mapping[tree.Node, Any] | None = None) -> Value:
        """Return its values on new rows, of which none may be missing.

        Some parts may be `held` at given values, and the caller then answers for the meaning.
        """
        try:
            raw = self.evaluate(frame, None, held=held or {})
        except FormulaError as error:
            raise DataError(message_of(error).marked()) from None
        values = self._per_row(raw, len(frame))
        if not held:
            self._confirm(frame, values)
        if self.levels is None:
            return self._numbers(values, frame)
        if not isinstance(values, pd.Series):
            raise DataError(f"{self.label} gives several columns, where one is needed.")
        codes = encode_as(values, self.levels, self.label)
        self._refuse_gaps(codes == MISSING, frame)
        return Value(codes, contrasts=raw.contrasts if isinstance(raw, Declared) else None)

    def examples(self, frame: pd.DataFrame, *, categorical: bool) -> Array:
        """Return the position of one row for each level, or none if it is numeric."""
        raw = self.evaluate(frame, None)
        values = self._per_row(raw, len(frame))
        if isinstance(values, pd.Series) and (
            categorical or isinstance(raw, Declared) or column_type(values).has_levels
        ):
            return np.flatnonzero(~values.duplicated())[: MAX_LEVELS + 1]
        return np.empty(0, dtype=np.intp)

    def parts(self, frame: pd.DataFrame) -> dict[tree.Node, Any]:
        """Return the values of the parts that have one for each row, the outermost last."""
        seen: dict[tree.Node, Any] = {}
        self.evaluate(frame, None, seen=seen)
        columns = (pd.Series, np.ndarray, pd.Categorical, list)
        return {
            node: np.array(value) if isinstance(value, list) else value
            for node, value in seen.items()
            if node.columns and isinstance(value, columns) and np.shape(value) == (len(frame),)
        }

    def evaluate(self, frame: pd.DataFrame, counts: Array | None, **options: Any) -> Any:
        """Return what its expression gives, unchecked. The options are those of `Evaluation`."""
        states = dict(zip(learners(self.root), self.states, strict=True))
        return Evaluation(self._inputs(frame), states, counts, **options).run(self.root, self.label)

    def _inputs(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        found = {name: column(frame, name) for name in self.columns}
        return {
            name: self.types[name].conform(values, name)
            if name in self.types
            else computable(values)
            for name, values in found.items()
        }

    def _computed(self, frame: pd.DataFrame) -> Array:
        return self._per_row(self.evaluate(frame, None), len(frame)).to_numpy()

    def _guarded(
        self, frame: pd.DataFrame, values: pd.Series | pd.DataFrame, counts: Array
    ) -> "Variable":
        training = TrainingValues(pd.DataFrame(self._inputs(frame)), values.to_numpy())
        possible = self.root.shape is not Shape.ACROSS
        possible = possible and training.look_rowwise(self._computed, counts)
        return replace(self, training=training, refusal="" if possible else DEPENDS_ON_OTHER_ROWS)

    def _confirm(self, frame: pd.DataFrame, values: pd.Series | pd.DataFrame) -> None:
        if self.training is None or self.training.are(inputs := pd.DataFrame(self._inputs(frame))):
            return
        self.require_rowwise()
        if not self.training.confirm(self._computed, inputs, values.to_numpy()):
            raise DataError(f"{self.label} {DEPENDS_ON_OTHER_ROWS}")

    def _without_lost_levels(self, values: pd.Series, dropped: pd.DataFrame) -> pd.Series:
        unused = values.cat.categories.difference(values.dropna().unique(), sort=False)
        if unused.empty or (others := dropped[~self.missing(dropped)]).empty:
            return values
        try:
            seen = set(self._computed(others).tolist())
        except MCDMError:
            return values
        return values.cat.remove_categories([level for level in unused if level in seen])

    def _per_row(self, raw: Any, n_rows: int) -> pd.Series | pd.DataFrame:
        value = raw.values if isinstance(raw, Declared) else raw
        try:
            if isinstance(value, dict) or np.ndim(value) == 2:
                value = pd.DataFrame(value)
            elif np.ndim(value) == 1:
                value = computable(pd.Series(value))
        except (TypeError, ValueError):
            value = None
        if not isinstance(value, pd.Series | pd.DataFrame) or len(value) != n_rows:
            raise DataError(f"{self.label} must give one value for each row, and does not.")
        return value

    def _numbers(self, values: pd.Series | pd.DataFrame, frame: pd.DataFrame) -> Value:
        several = isinstance(values, pd.DataFrame)
        parts = [part for _, part in values.items()] if several else [values]
        types = [column_type(part) for part in parts]
        if any(found.kind == "time" for found in types):
            raise DataError(
                f"{self.label!r} holds dates, times or durations. Turn them into a number, such as "
                "the year, or write C(...) to use them as classes."
            )
        is_complex = any(part.dtype.kind == "c" for part in parts)
        if is_complex or not all(found.is_number for found in types) or not values.size:
            raise DataError(
                f"{self.label!r} must hold real numbers, as a numeric predictor of the model. "
                "Convert it with pandas.to_numeric."
            )
        try:
            numbers = values.to_numpy(dtype=float, na_value=np.nan)
        except OverflowError:
            raise DataError(f"{self.label!r} is too large for a float. Rescale it.") from None
        finite = np.isfinite(numbers)
        self._refuse_gaps(~(finite.all(axis=1) if several else finite), frame)
        return Value(numbers, tuple(values.columns) if several else ())

    def _refuse_gaps(self, gaps: Array, frame: pd.DataFrame) -> None:
        if gaps.any():
            raise DataError(
                f"{self.label!r} is infinite or undefined in rows {listing(frame.index[gaps])}. "
                "Correct those rows, or set them to missing."
            )


def missing_rows(variables: Iterable[Variable], frame: pd.DataFrame) -> Array:
    """Return which rows lack a value of any of the variables."""
    return np.any([np.zeros(len(frame), dtype=bool), *(v.missing(frame) for v in variables)], 0)


def answered_rows(responses: Iterable[Variable], frame: pd.DataFrame, *, partly: bool) -> Array:
    """Return which rows have every response, or with `partly` at least one."""
    join = np.logical_and if partly else np.logical_or
    return ~join.reduce([variable.missing(frame) for variable in responses])


def _with_levels(values: pd.Series, levels: Any, name: str) -> pd.Series:
    if not pd.api.types.is_list_like(levels) or not pd.Index(list(levels)).is_unique:
        raise DataError(f"levels= of {name} must be a list that names each level once.")
    codes = encode_as(values, list(levels), name)
    return pd.Series(pd.Categorical.from_codes(codes, list(levels)))
