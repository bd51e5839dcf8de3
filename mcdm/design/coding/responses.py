"""The responses of a formula, as level codes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mcdm.design.coding.ordinal import declared_order, requests, scores_of
from mcdm.design.coding.references import references_by_name
from mcdm.design.coding.variables import Variable
from mcdm.design.formula.expressions import Expression
from mcdm.design.formula.grammar import Piece
from mcdm.design.inputs.levels import Levels, level_code, refuse_identifier, whole_labels
from mcdm.errors import DataError, MCDMError, suggestion
from mcdm.numerics.arrays import Array
from mcdm.numerics.codes import CODE, MISSING
from mcdm.wording import option, option_name


@dataclass(frozen=True, eq=False)
class Responses:
    """The response variables, the code of each one's reference level, and the ordinal ones' scores.

    `scores` goes by position. An ordinal response has over two levels, in the order of its scores.
    """

    variables: tuple[Variable, ...]
    reference: tuple[int, ...]
    scores: Mapping[int, tuple[float, ...]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The labels of the responses."""
        return [variable.label for variable in self.variables]

    @property
    def expressions(self) -> list[Expression]:
        """The responses as the formula has them."""
        return [variable.expression for variable in self.variables]

    @property
    def levels(self) -> list[Levels]:
        """The levels of each response."""
        return [variable.levels or () for variable in self.variables]

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of levels of each response."""
        return tuple(map(len, self.levels))

    def n_columns(self, term: Sequence[int], *, in_w: bool = False) -> int:
        """Return how many columns a term has. Only in W has an ordinal response's own several."""
        scored = () if in_w and len(term) == 1 else self.scores
        return math.prod(len(self.variables[r].levels or ()) - 1 for r in term if r not in scored)

    def effects(self, response: int) -> dict[int, str]:
        """Return the codes and labels by which a response enters Z and the associations."""
        if response in self.scores:
            return {len(self.scores[response]): self.variables[response].label}
        return {code: self.label(response, code) for code in self.contrasted(response)}

    def contrasted(self, response: int) -> list[int]:
        """Return the codes of all levels but the reference."""
        size = len(self.variables[response].levels or ())
        return [code for code in range(size) if code != self.reference[response]]

    def shown(self, response: int) -> list[int]:
        """Return the codes whose probabilities are reported: the event, or every level."""
        size = self.sizes[response]
        return self.contrasted(response) if size == 2 else list(range(size))

    def label(self, response: int, code: int) -> str:
        """Return `A` for a binary response, and `prog[vocation]` for a level of any other."""
        name, levels = self.variables[response].label, self.variables[response].levels or ()
        return name if len(levels) == 2 else f"{name}[{levels[code]}]"

    def codes(self, frame: pd.DataFrame) -> Array:
        """Return the codes of any rows under these levels, with `MISSING` where one is missing."""
        codes = np.full((len(frame), len(self.variables)), MISSING, dtype=CODE, order="F")
        for at, variable in enumerate(self.variables):
            if (known := ~variable.missing(frame)).any():
                codes[known, at] = variable.values(frame[list(variable.columns)][known]).data
        return codes

    def pattern(self, wanted: Any, option: str) -> Array:
        """Return the codes that a dict of levels names, with `MISSING` for the other responses."""
        codes = np.full(len(self.variables), MISSING, dtype=CODE)
        if wanted is None:
            return codes
        names = self.names
        if not isinstance(wanted, Mapping):
            example = {names[0]: self.levels[0][-1]}
            raise MCDMError(
                f"{option_name(option)} takes a dict of levels such as {example}, not {wanted!r}."
            )
        for name, level in wanted.items():
            if name not in names:
                raise DataError(
                    f"{option_name(option)}: {name!r} is not a response. {suggestion(name, names)}"
                )
            at = names.index(name)
            codes[at] = level_code(level, self.levels[at], name, option)
        return codes

    def describe(self, pattern: Array) -> str:
        """Write a pattern of codes as `A=no, C=yes`."""
        named = zip(self.names, self.levels, pattern.tolist(), strict=True)
        return ", ".join(
            f"{name}={levels[code]}" for name, levels, code in named if code != MISSING
        )

    def frame(self, profiles: Array, index: pd.Index) -> pd.DataFrame:
        """Return rows of codes as Categoricals, in which `MISSING` is missing."""
        columns = zip(self.names, self.levels, profiles.T, strict=True)
        found = {name: pd.Categorical.from_codes(codes, levels) for name, levels, codes in columns}
        return pd.DataFrame(found, index=index)

    def index(self, profiles: Array) -> pd.Index:
        """Return profiles as labels, with an index level for each response."""
        index = pd.MultiIndex(levels=self.levels, codes=list(profiles.T), names=self.names)
        return index if index.nlevels > 1 else index.get_level_values(0)


def find_responses(
    pieces: Sequence[Piece], frame: pd.DataFrame, context: Mapping[str, Any]
) -> list[Variable]:
    """Look up the responses in the data."""
    found: dict[str, Variable] = {}
    for piece in pieces:
        variable = Variable.find(Expression.of(piece), piece, frame, context)
        if found.setdefault(variable.label, variable) is not variable:
            raise piece.error(f"The response {variable.label!r} is named twice. Keep one.")
    return list(found.values())


def learn_responses(
    variables: Sequence[Variable],
    pieces: Sequence[Piece],
    frame: pd.DataFrame,
    counts: Array,
    reference: Any,
    dropped: pd.DataFrame | None = None,
    ordinal: Any = None,
) -> tuple[Responses, Array]:
    """Return the responses as these rows define them, and each row's codes."""
    codes = np.full((len(frame), len(variables)), MISSING, dtype=CODE, order="F")
    scores: dict[int, tuple[float, ...]] = {}
    learnt, asked = [], requests(ordinal, [variable.label for variable in variables])
    for at, (variable, piece) in enumerate(zip(variables, pieces, strict=True)):
        missing = variable.missing(frame)
        rows = np.flatnonzero(~missing) if missing.any() else slice(None)
        known = frame.iloc[rows] if missing.any() else frame
        request = asked.get(variable.label)
        own = _without_unused(variable, known) if request else known
        variable, value = variable.learn(
            own, counts[rows], piece, categorical=True, dropped=dropped
        )
        if value.contrasts is not None:
            raise piece.error(
                f"A response takes no contrasts. Set its reference with {option('reference')}."
            )
        levels = whole_labels(variable.levels or ())
        refuse_identifier(levels, float(counts.sum()), variable.label)
        variable, found = replace(variable, levels=levels), value.data
        if request and (request.named or len(levels) > 2):
            points = scores_of(variable, request, declared_order(variable, known))
            order = np.argsort(points)
            variable = replace(variable, levels=tuple(levels[code] for code in order))
            found = np.argsort(order)[found]
            scores |= {at: tuple(sorted(points))} if len(levels) > 2 else {}
        codes[rows, at] = found
        learnt.append(variable)
    by_name = references_by_name(reference, learnt)
    chosen = Responses(tuple(learnt), ()).pattern(by_name, "reference")
    return Responses(tuple(learnt), tuple(np.maximum(chosen, 0).tolist()), scores), codes


def _without_unused(variable: Variable, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the categories that nobody has, which on an ordered scale only leave a gap."""
    name = variable.columns[0]
    if not (variable.expression.is_column and isinstance(frame[name].dtype, pd.CategoricalDtype)):
        return frame
    return pd.DataFrame({name: frame[name].cat.remove_unused_categories()})
