"""The expressions that a saved model may hold.

`Expression.is_portable` leaves only columns, arithmetic and the listed functions, so no code runs.
The rules here also bound the work: each value inside an expression is a number or one column, and
no whole number can grow without end.
"""

import ast
import re
from collections.abc import Sequence
from typing import Any

from mcdm.design.expressions import Expression
from mcdm.design.grammar import Piece
from mcdm.errors import MCDMError
from mcdm.limits import MAX_FORMULA_LENGTH

BASES = ("poly", "bs", "cr", "cs", "cc")
"""The transforms that give several columns."""

_CONTRASTS = ("Treatment", "Poly", "Sum", "Helmert", "Diff")
_POWERS = ("np.power", "np.square")
_LARGEST_ARGUMENT = 100
_LONGEST_TEXT = 200
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`[^`]*`""")


def obstacle(expression: Expression, columns: Sequence[str]) -> str:
    """Say why an expression in these columns cannot be saved, or return nothing."""
    if expression.is_column:
        return "" if list(columns) == [expression.label] else "reads another column than its own"
    if len(expression.label) > MAX_FORMULA_LENGTH:
        return "is too long"
    try:
        Piece.whole(expression.label).outline()
        if not (expression.is_portable(columns) and set(columns) <= set(expression.names)):
            return "uses more than columns, arithmetic and the listed transforms"
        code = _QUOTED.sub(lambda found: found[1] or "column", expression.label)
        return _unbounded(ast.parse(code.strip(), mode="eval").body)
    except (MCDMError, SyntaxError, ValueError, RecursionError, Warning):
        return "is not a valid expression"


def _unbounded(root: ast.expr) -> str:
    nodes = list(ast.walk(root))
    takes_lists = ("C", *BASES, *_CONTRASTS)
    options = [
        option
        for node in nodes
        if isinstance(node, ast.Call)
        and (_called(node) in takes_lists or _called(node).startswith("contr."))
        for option in _arguments(node)[_called(node) in ("C", *BASES) :]
    ]
    for node in nodes:
        name = _called(node)
        if isinstance(node, ast.List | ast.Tuple) and (
            node not in options or any(map(_is_composite, node.elts))
        ):
            return "has a list that is not a flat list of levels, knots or scores"
        if isinstance(node, ast.MatMult):
            return "has a matrix product"
        if isinstance(text := _constant(node), str | bytes) and len(text) > _LONGEST_TEXT:
            return f"has text of over {_LONGEST_TEXT} characters"
        if not isinstance(node, ast.Call):
            continue
        if name in BASES and node is not root:
            return f"has {name}() inside another expression"
        if name in _POWERS and sum(_called(inner) in _POWERS for inner in ast.walk(node)) > 1:
            return f"has a power inside {name}(), where ** would do"
        if name in ("np.power", "np.round") and not _has_small_second_argument(node):
            return f"gives {name}() a second argument that is no number up to {_LARGEST_ARGUMENT}"
    return ""


def _called(node: ast.AST) -> str:
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""


def _arguments(call: ast.Call) -> list[ast.expr]:
    return [*call.args, *(keyword.value for keyword in call.keywords)]


def _constant(node: ast.AST) -> Any:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return node.value if isinstance(node, ast.Constant) else None


def _is_composite(node: ast.AST) -> bool:
    return _constant(node) is None


def _has_small_second_argument(call: ast.Call) -> bool:
    rest = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
    return all(
        isinstance(value, int | float) and value <= _LARGEST_ARGUMENT
        for value in map(_constant, rest)
    )
