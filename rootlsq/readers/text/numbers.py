"""The cells of a table as numbers, under the decimal mark that they prove."""

import re
from collections.abc import Iterable
from functools import lru_cache

from rootlsq.errors import InputError, located
from rootlsq.readers.arrays.inline import error_vector
from rootlsq.readers.arrays.notation import gathered, parse_entry, parse_error, refuse_unclear
from rootlsq.readers.arrays.raw import Raw

_PLAIN = re.compile(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?")
_LONGEST = 150  # characters of a number with its errors in LaTeX; more is a line under the wrong delimiter
_MAY_BE_NUMBER = re.compile(r"\d|^[-+]?(?:nan|inf)", re.IGNORECASE)
_DASH = re.compile(
    r"\$?(?:[-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]{1,3}|\.\.\.|[…⋯]|\\[cl]?dots|negl\w*\.?)\$?", re.IGNORECASE
)


def read_numbers(cells: Iterable[tuple[int, str]], mark: str, are_errors: bool = False) -> Raw:
    """A vector. Each cell comes with its line."""
    entries = []
    for line, text in cells:
        entry = (parse_error if are_errors else parse_entry)(text, mark)
        if entry is None:
            found = f"'{text}', which is no number with the decimal mark '{mark}'" if text else "an empty cell"
            raise InputError(f"line {line} has {found}. Write a plain number, or remove the line.")
        if entry.sides:
            with located(f"line {line}"):
                refuse_unclear(text)
        entries.append(entry)
    return error_vector(gathered(entries)) if are_errors else gathered(entries)


def looks_numeric(text: str) -> bool:
    return bool(
        _PLAIN.fullmatch(text) or (len(text) < _LONGEST and _MAY_BE_NUMBER.search(text) and _has_a_reading(text))
    )


@lru_cache(maxsize=4096)
def _has_a_reading(text: str) -> bool:
    return any(parse_entry(text, mark) or parse_error(text, mark) for mark in ".,")


def is_dash(text: str) -> bool:
    """Whether a cell says that nothing belongs there."""
    return bool(_DASH.fullmatch(text))


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the numbers themselves prove."""
    proofs: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for line, text in cells:
        if not re.search("[.,\uff0e\uff0c]", text) or ("." in proofs and _PLAIN.fullmatch(text)):
            continue
        point, comma = (parse_entry(text, mark) or parse_error(text, mark) for mark in ".,")
        if (point is None) != (comma is None):
            proofs.setdefault("." if comma is None else ",", f"'{text}' in line {line}")
        elif point and comma and point != comma:
            readings = f"'{text}' in line {line} is {point.value:g} or {comma.value:g}"
            doubtful.setdefault("," if "," in text else ".", readings)
    if len(proofs) > 1:
        raise InputError(f"{proofs['.']} has a decimal point but {proofs[',']} a decimal comma. Use one kind.")
    if proofs:
        return next(iter(proofs))
    # Where the decimal mark is a comma, programs separate cells with semicolons or tabs.
    if doubt := doubtful.get(",") or (doubtful.get(".") if delimiter in (";", "\t") else None):
        raise InputError(f'{doubt}, depending on the decimal mark. Add decimal = "." or decimal = ",".')
    return "."
