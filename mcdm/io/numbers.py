"""Numbers as people write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

MARKS = (".", ",")

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_FORMS = FULL_WIDTH | str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_GROUPING = {".": ", '", ",": ". '"}
_TO_PYTHON = {mark: str.maketrans(mark, ".", _GROUPING[mark]) for mark in MARKS}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(mark: str, whole: str) -> re.Pattern[str]:
    return re.compile(
        rf"[+-]?((({whole})([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)",
        re.ASCII | re.IGNORECASE,
    )


PLAIN = {mark: _pattern(mark, r"\d{1,15}") for mark in MARKS}
"""Numbers that pandas reads as they stand, by decimal mark."""

_WRITTEN = {
    mark: _pattern(mark, rf"\d+|[1-9]\d{{0,2}}(?P<gap>[{gaps}])\d{{3}}((?P=gap)\d{{3}})*")
    for mark, gaps in _GROUPING.items()
}


def _plain_form(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN_FORMS)


def parse(text: str, mark: str) -> float | None:
    """Return the number that a text means under a decimal mark, if it means one."""
    text = _plain_form(text)
    return float(text.translate(_TO_PYTHON[mark])) if _WRITTEN[mark].fullmatch(text) else None


def is_number(text: str) -> bool:
    """Return whether a text is a number under either decimal mark."""
    return parse(text, ".") is not None or parse(text, ",") is not None


def has_two_readings(text: str) -> bool:
    """Return whether a text, like 1,234, is one number with a point and another with a comma."""
    return bool(_TWO_READINGS.fullmatch(_plain_form(text)))


def fitting_marks(texts: Iterable[str], marks: Iterable[str] = MARKS) -> list[str]:
    """Return the decimal marks under which every text is a number."""
    texts = list(texts)
    return [m for m in marks if all(_WRITTEN[m].fullmatch(_plain_form(text)) for text in texts)]
