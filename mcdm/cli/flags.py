"""The flags that the user gave, and the library's messages reworded to name them."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from mcdm.errors import MCDMError

_LONG_FORM = '--formula "count ~ row + column"'
_PYTHON_CURES = {
    "from_formula('count ~ row + column', data)": _LONG_FORM,
    "CA.from_formula": _LONG_FORM,
    "read it with read_data.": f"use {_LONG_FORM}.",
    "Read it with read_data, and name": "Name",
    "a formula such as '~ row + column'": 'a formula, such as --formula "~ row + column"',
    "Make it a pandas Categorical": "List its levels in --categorical",
    "make the column a Categorical": "name the column in --categorical",
    ", and make the labels a pandas CategoricalIndex": "",
    "pandas.to_numeric(column, errors='coerce')": "--na-values",
    ".cat.remove_unused_categories()": "--categorical and the levels that remain",
    ", as with .str.strip().str.lower()": "",
    "labels belong in the index": f"for data in long form, use {_LONG_FORM}",
    "RC(table, rank=0)": "--model rc --rank 0",
    "wald_test_terms()": "mcdm fit --show wald-tests",
    "select()": "select",
}
# Quoted text is the user's own, and is matched first so that it stays as it is.
_OPTION = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)
    | (?<![\w-])(?P<name>[a-z_]+)=
      (?P<value>'[^']*'|"[^"]*"|True|False|-?\d+(?:\.\d+)?|\[\d+,\ \d+]|(?!\w))
    | (?P<bare>^[a-z_]+(?=:|\ must\ |\ takes\ |\ names\ )|\b[a-z]+_[a-z]+\b(?![(=]))""",
    re.VERBOSE,
)


class Flags:
    """What was typed, by the name of the library's option. A flag that was left out is absent.

    Parameters
    ----------
    given : dict
        The values, those of the positional arguments included.
    spellings : dict
        The flag of each option that the command has.
    """

    def __init__(self, given: Mapping[str, Any], spellings: Mapping[str, str]):
        self._given, self._spellings = dict(given), spellings

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def __getitem__(self, name: str) -> Any:
        return self._given[name]

    def get(self, name: str, default: Any = None) -> Any:
        """Return a flag's value, or the default if it was left out."""
        return self._given.get(name, default)

    def pick(self, *names: str, **renamed: str) -> dict[str, Any]:
        """Return the given flags among these as keywords, so that the library's defaults hold."""
        wanted = dict(zip(names, names, strict=True)) | renamed
        return {option: self[name] for option, name in wanted.items() if name in self}

    def taken_by(self, function: Callable[..., Any]) -> dict[str, Any]:
        """Return the given flags that are options of a function or class: those with a default."""
        parameters = inspect.signature(function).parameters.values()
        return self.pick(*(p.name for p in parameters if p.default is not p.empty))

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Refuse any of these flags, which would otherwise be ignored."""
        for name in names:
            if name in self:
                raise MCDMError(f"{self._spellings[name]} {reason}.")

    def need(self, names: Iterable[str], *others: str) -> None:
        """Refuse any of these flags unless one of the others is given."""
        if not any(other in self for other in others):
            self.refuse(names, f"needs {' or '.join(self._spellings[o] for o in others)}")

    def reworded(self, message: str) -> str:
        """Return a message of the library with flags in place of Python's keywords and calls."""
        for python, command_line in _PYTHON_CURES.items():
            message = message.replace(python, command_line)
        return _OPTION.sub(self._as_flag, message)

    def _as_flag(self, found: re.Match[str]) -> str:
        # Two options are called keep. The readers' is the one that messages write with a sign.
        name = "keep_values" if found["name"] == "keep" else found["name"] or found["bare"]
        if name not in self._spellings:
            return found[0]
        flag, value = self._spellings[name], found["value"]
        if not value or value == "True":
            return flag
        if value == "False":
            return f"{flag} none" if name == "header" else f"--no-{flag[2:]}"
        if value[0] == "[":
            return f"{flag} {value[1:-1].replace(',', '')}"
        text = value[1:-1] if value[0] in "'\"" else value
        return f"{flag} {text}" if re.fullmatch(r"-?\w[\w.-]*", text) else f'{flag} "{text}"'
