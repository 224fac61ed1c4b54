"""Texts that are typed as in a paper, where TOML or a formula would take them for something else."""

import re
from collections.abc import Mapping
from typing import Any

from rootlsq.errors import InputError, located
from rootlsq.formula.indices import Bound
from rootlsq.readers.analysis.constants import Constants, points_into_a_file, unbind
from rootlsq.readers.analysis.section import Reading
from rootlsq.readers.arrays.notation import is_notation, parse_entry, parse_error, refuse_unclear
from rootlsq.readers.arrays.request import is_number

# A backslash in double quotes, as in "\tau" or "\bar{K}", makes one of these.
_ESCAPES = {"\a": "a", "\b": "b", "\t": "t", "\n": "n", "\v": "v", "\f": "f", "\r": "r"}
_LATEX_AFTER_ESCAPE = re.compile(r"[\a\b\t\v\f\r](?=[A-Za-z])|\n(?=(?:u|e|eq|abla|ot)(?![A-Za-z]))")
# A program may write a + b as "1+-2*x", but hardly at the end of a term.
_SUBTRACTED_ERROR = re.compile(r"[\w.)\]]\s*\+-\s*[\d.]+(?:[eE][-+]?\d+)?\s*(?:\)|$)|\w\s+\+-\s+\w")
_SIGNED_PAIR = re.compile(r"-?[\d.]+ +\+[\d.]+ *-[\d.]+")
_WITH_ERRORS = ("yields", "constants")  # where an entry may be "30 +- 5"


def spelled_out(sections: Mapping[str, Any], reading: Reading) -> Mapping[str, Any]:
    """With "30 +- 5", "+0.04 -0.03" and "5%" in their long forms, and the backslashes back in labels."""
    spelled = dict(sections)
    for section, main in (("backgrounds", "expected"), ("measurements", "value")):
        if isinstance(entries := sections.get(section), Mapping):
            spelled[section] = {name: _entry(f"{section}.{name}", entry, main) for name, entry in entries.items()}
    if isinstance(labels := sections.get("labels"), Mapping):
        spelled["labels"] = {kind: _label_table(f"labels.{kind}", table, reading) for kind, table in labels.items()}
    for section in ("parameters", "definitions", "measurements", "backgrounds"):
        if isinstance(entries := spelled.get(section), Mapping):
            spelled[section] = {name: _labels(f"{section}.{name}", entry, reading) for name, entry in entries.items()}
    if "title" in sections:
        spelled["title"] = _label("title", sections["title"], reading)
    for section, content in spelled.items():
        if section != "labels":
            _warn_of_misreadings(section, content, reading)
    return spelled


def with_relative_errors(table: Any, constants: Constants) -> Any:
    """A constant that was written "5%" is, as an error, relative to its value, just as that text is."""
    if not isinstance(table, dict) or "from" in table:
        return table
    table = {key: with_relative_errors(item, constants) for key, item in table.items()}
    value = table.get("value", table.get("expected"))
    text, binding = unbind(value)

    def relative(error: Any) -> Any:
        if isinstance(error, dict):
            return {side: relative(item) for side, item in error.items()} if "from" not in error else error
        if (fraction := constants.percentage(error)) is None or constants.percentage(value) is not None:
            return error
        if "observed" in table:  # its reader knows the yield that belongs to each error
            return f"{100 * fraction!r}%"
        return Bound(f"{fraction!r} * abs({text})", binding)

    if "observed" in table or is_number(text) or (isinstance(text, str) and not is_notation(text)):
        table |= {key: relative(table[key]) for key in ("error", "stat", "syst") if key in table}
    return table


def _entry(place: str, entry: Any, main: str) -> Any:
    """A background or a measurement."""
    text = entry.get(main) if isinstance(entry, Mapping) else entry
    if isinstance(text, str) and (found := parse_entry(text)) and found.sides:
        others = dict(entry) if isinstance(entry, Mapping) else {}
        with located(place):
            refuse_unclear(text)
            for key in others.keys() & {"error", "stat"}:
                raise InputError(f"'{text}' holds its error already. Remove the key '{key}'.")
        key = "stat" if "syst" in others else "error"
        return _entry(place, others | {main: found.value, key: _error(found.sides, main)}, main)
    for key in ("error", "stat", "syst") if isinstance(entry, Mapping) else ():
        entry = _with_error(place, entry, main, key)
    return entry


def _with_error(place: str, entry: Mapping[str, Any], main: str, key: str) -> Mapping[str, Any]:
    text = entry.get(main)
    if not isinstance(written := entry.get(key), str):
        return entry
    error = parse_error(written)
    if error is None or not (error.sides or error.percent):
        return entry
    sides = error.sides or (error.value, error.value)
    value = parse_entry(text) if isinstance(text, str) else None
    if not error.percent or (value and value.percent):
        return {**entry, key: _error(sides, main)}
    if is_number(size := value.value if value else text):
        return {**entry, key: _error((sides[0] * abs(size), sides[1] * abs(size)), main)}
    if not isinstance(text, str) or points_into_a_file(text):
        raise InputError(f"{place}: an error in % needs a value that is written out. Give it as a [[systematics]].")
    minus, plus = (f"{side!r} * abs({text})" for side in sides)
    return {**entry, key: plus if minus == plus or main == "expected" else {"minus": minus, "plus": plus}}


def _error(sides: tuple[float, float], main: str) -> object:
    """The error of a background has one side, so it is the mean."""
    if sides[0] == sides[1] or main == "expected":
        return sum(sides) / 2
    return {"minus": sides[0], "plus": sides[1]}


def _label_table(place: str, table: Any, reading: Reading) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {
        name: (_labels if isinstance(entry, Mapping) else _label)(f"{place}.{name}", entry, reading)
        for name, entry in table.items()
    }


def _labels(place: str, entry: Any, reading: Reading) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    return {
        **entry,
        **{key: _label(f"{place}.{key}", entry[key], reading) for key in ("label", "unit") if key in entry},
    }


def _label(place: str, text: Any, reading: Reading) -> Any:
    if not isinstance(text, str) or not _LATEX_AFTER_ESCAPE.search(text):
        return text
    meant = _LATEX_AFTER_ESCAPE.sub(lambda found: f"\\{_ESCAPES[found[0]]}", text)
    reading.warnings.append(
        f"{place}: in double quotes a backslash makes a control character. It is taken as '{meant}'; write it so, "
        "in single quotes, or in Python as a raw string"
    )
    return meant


def _is_misread_pair(place: str, text: str) -> bool:
    """Whether "4 +2 -1" stands where only a formula can."""
    return place.startswith(("definitions", "modes")) and bool(_SIGNED_PAIR.fullmatch(text))


def _subtracts_an_error(place: str, text: str) -> bool:
    if place == "title" or not _SUBTRACTED_ERROR.search(text):
        return False
    return not (place.startswith(_WITH_ERRORS) and is_notation(text))


def _warn_of_misreadings(place: str, value: object, reading: Reading) -> None:
    """What has no certain meaning: an error within a formula, and an escape in a name that others refer to."""
    if isinstance(value, dict) and "from" not in value:
        for key, inner in value.items():
            if isinstance(key, str) and "." not in place and _LATEX_AFTER_ESCAPE.search(key):
                advice = "put a label with a backslash in single quotes"
                reading.warnings.append(f"{place}: {key!r} holds a control character; {advice}")
            if key not in ("label", "unit"):
                _warn_of_misreadings(f"{place}.{key}", inner, reading)
    elif isinstance(value, list):
        for inner in value:
            _warn_of_misreadings(place, inner, reading)
    elif isinstance(value, str) and ".error" in place and re.fullmatch(r"[\d.]+ +-[\d.]+", value):
        reading.warnings.append(f"{place}: '{value}' is a difference. For two sides write '+{value}'")
    elif isinstance(value, str) and _is_misread_pair(place, value):
        advice = "If they are errors, make that number a measurement"
        reading.warnings.append(f"{place}: in a formula, the numbers of '{value}' are summed. {advice}")
    elif isinstance(value, str) and _subtracts_an_error(place, value):
        reading.warnings.append(
            f"{place}: in a formula, '+-' subtracts. If it gives an error, make that number a measurement, or give "
            "a background its 'error'; if not, write '-'"
        )
