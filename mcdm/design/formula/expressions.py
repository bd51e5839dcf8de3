"""One name or Python expression of a formula.

A name that is called is a function, and any other name is first of all a column. That is what lets
`C(B) + C` work.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

from mcdm.design.formula.grammar import OPERAND, Piece, quoted
from mcdm.design.formula.syntax import free_names, normalised, parse
from mcdm.errors import FormulaError, message_of


@dataclass(frozen=True)
class Expression:
    """A column, or Python code in which backticks quote names. `label` is the name or the code."""

    label: str
    is_column: bool

    @classmethod
    def of(cls, piece: Piece, *, keep_backticks: bool = False) -> "Expression":
        """Read a name, a name in backticks, a call, or code in braces.

        The label has backticks where a name needs them, or with `keep_backticks` as they are typed.
        """
        text, outline = piece.text, piece.outline()
        if re.fullmatch(r"[\w.]+|`\0*`", outline):
            return cls(text.strip("`"), is_column=True)
        if not re.fullmatch(OPERAND, outline):
            raise piece.error(
                "Expected one column or one call here. Join responses with '+', put a name with "
                "spaces or signs in backticks, and put arithmetic in I(...)."
            )
        code = text[1:-1] if text.startswith("{") else text
        try:
            label = normalised(code, keep_backticks=keep_backticks)
            _names(label)
        except FormulaError as error:
            raise piece.error(message_of(error).marked()) from None
        return cls(label, is_column=False)

    @cached_property
    def source(self) -> str:
        """The text that stands for it in a formula."""
        if self.is_column:
            return quoted(self.label)
        is_call = re.fullmatch(r"[\w.]+\(\0*\)", Piece.whole(self.label).outline())
        return self.label if is_call else f"{{{self.label}}}"

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it reads and does not call: columns, or the caller's variables."""
        if self.is_column:
            return (self.label,)
        return tuple(name for name, is_called in _names(self.label) if not is_called)

    @property
    def functions(self) -> tuple[str, ...]:
        """The names that it calls."""
        if self.is_column:
            return ()
        return tuple(name for name, is_called in _names(self.label) if is_called)


@lru_cache(maxsize=1024)
def _names(code: str) -> tuple[tuple[str, bool], ...]:
    return tuple(dict.fromkeys(free_names(parse(code))))
