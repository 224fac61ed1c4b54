"""The errors of a table: which columns hold them, and how they add up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import InputError
from rootlsq.readers.arrays.raw import PERCENT, Raw

_ERROR = r"err(?:ors?|s)?|unc(?:ert(?:aint(?:y|ies))?)?|stat(?:istical)?|syst?(?:ematics?)?|std?dev|std|sd|±|误差"
# These mean an error only beside the name of the value, as in "dn" or "sigma_n".
_PREFIX = "d|e|s|u|delta|δ|sig|sigma|\N{GREEK SMALL LETTER SIGMA}"
_MINUS, _PLUS = "minus|lower|low|lo|down|dn|neg|-", r"plus|upper|up|high|hi|pos|\+"
_RELATIVE = "rel(?:ative)?|frac(?:tional)?|相对"
_QUALIFIER = f"total|tot|{_RELATIVE}|abs(?:olute)?|{_MINUS}|{_PLUS}"
_LETTERED = re.compile("(?:err|ey)([mlph])")  # errm and errp, or ROOT's eyl and eyh
_UNCLEAR = re.compile(f"sigma|\N{GREEK SMALL LETTER SIGMA}|delta|δ|var|rms|e|s|de?y|ey|{_MINUS}|{_PLUS}")
_SQUARED = re.compile(rf"variance|(?:{_ERROR}|sigma)[ _]?(?:sq|squared|(?:\^|\*\*)2|²)", re.IGNORECASE)
_PERCENT = re.compile(
    r"[(\[/] *(?:in )?\\?%|\bin +\\?%|(?<![a-z])(?:per ?cent|pct(?![a-z]))"
    r"|^\\?%(?:$|[ _]?(?:err|unc))|[a-z.][ _]?\\?%$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ErrorColumn:
    name: str
    side: int = 0  # -1 for minus, 1 for plus
    is_total: bool = False
    is_clear: bool = True  # that it is an error, and that of this value


def says_percent(heading: str) -> bool:
    return bool(_PERCENT.search(heading))


def error_column(name: str, value: str) -> ErrorColumn | None:
    """What the heading `name` says, if it is that of an error of the column `value`."""
    own, text = "".join(_words(value)), "".join(words := _words(name))
    if lettered := _LETTERED.fullmatch(text):
        return ErrorColumn(name, -1 if lettered[1] in "ml" else 1)
    is_total = "tot" in text and ("stat" in text) == ("sys" in text)
    holds_own = bool(own) and (text.startswith(own) or text.endswith(own))
    # Nothing but the words for an error, as in "stat_err_low"; or those beside the value's name, as in "dn_up".
    for part, core in [(text, _ERROR), *[(text.replace(own, "", 1), f"{_ERROR}|{_PREFIX}")] * holds_own]:
        if re.fullmatch(f"(?:{_QUALIFIER})*(?:{core})(?:{_ERROR}|{_QUALIFIER})*", part):
            return ErrorColumn(name, _side(re.findall(f"{_ERROR}|{_QUALIFIER}", part)), is_total)
    if text in ("minus", "plus", "-", "+", "variance") or any(re.fullmatch(_ERROR, word) for word in words):
        return ErrorColumn(name, _side(words), is_total)
    # By themselves, "low" and "high" may as well be the ends of an interval, and "dn" is the error of n.
    return ErrorColumn(name, _side(words) if text != "dn" else 0, is_clear=False) if _UNCLEAR.fullmatch(text) else None


def _side(words: Sequence[str]) -> int:
    return sum(sign for sign, pattern in ((-1, _MINUS), (1, _PLUS)) if any(re.fullmatch(pattern, w) for w in words))


def error_columns(numeric: Sequence[str], value: str) -> list[ErrorColumn]:
    """Those of the columns of numbers that may hold an error of `value`.

    A heading such as "err" that names no column belongs to the nearest value on its left.
    """
    values = _values(numeric, value)
    found, owner = [], value
    for name in numeric:
        column = None if name == value else error_column(name, value)
        named = [other for other in values if other != name and _names(name, other)] if column else []
        is_edge = column and not column.is_clear and value not in numeric[: numeric.index(name)]
        if column and not is_edge and (not named or value in named):
            found.append(replace(column, is_clear=column.is_clear and (owner == value or bool(named))))
        if name in values:
            owner = name
    return found


def sole_value(numeric: Sequence[str]) -> str | None:
    """The column of which all others are errors."""
    values = _values(numeric)
    is_sole = len(values) == 1 and sum(c.is_clear for c in error_columns(numeric, values[0])) == len(numeric) - 1
    return values[0] if is_sole else None


def with_errors(raw: Raw, value: str, parts: Sequence[tuple[ErrorColumn, Raw]], scale: float) -> Raw:
    """With the sum in quadrature of these columns as its errors."""
    sides = [column.side for column, _ in parts]
    if len(parts) > 1 and sides.count(-1) != sides.count(1):
        raise InputError("the error columns do not pair up. Give error = { minus = ..., plus = ... }.")
    lower, upper = [], []
    for column, part in parts:
        if _SQUARED.fullmatch(column.name):
            raw = raw.remark(f"'{column.name}' is the square of an error")
            part = part.rearranged(lambda square: np.sign(square) * np.sqrt(abs(square)), part.labels)
        if part.mask(PERCENT).any():
            raw, factor = _factor_by_cells(raw, part, column.name, value)
        else:
            raw, factor = _factor_by_heading(raw, column.name, value, scale)
        minus, plus = part.asymmetric or (abs(part.values) if column.side < 0 else part.values,) * 2
        lower += [minus * factor] * (column.side <= 0 or len(parts) == 1)
        upper += [plus * factor] * (column.side >= 0 or len(parts) == 1)
    # A negative error stays so, to be refused along with all others.
    return raw.with_sides(*(np.where(np.min(e, 0) < 0, np.min(e, 0), np.hypot.reduce(e)) for e in (lower, upper)))


def _factor_by_cells(raw: Raw, part: Raw, name: str, value: str) -> tuple[Raw, Floats]:
    """What makes errors with a % absolute. They are relative, unless the values are in percent too."""
    is_alone = part.mask(PERCENT) & ~raw.mask(PERCENT)
    if says_percent(value) or not is_alone.any():
        return raw, np.where(is_alone, 100.0, 1.0)
    rule = f"a % under '{name}' is taken as relative to the value"
    remedy = "If it means percentage points, write values and errors alike, both with % or both without"
    are_fractions = abs(raw.values).max() <= 1
    return raw.warn(f"{rule}. {remedy}") if are_fractions else raw.remark(rule), np.where(is_alone, abs(raw.values), 1)


def _factor_by_heading(raw: Raw, name: str, value: str, scale: float) -> tuple[Raw, Floats]:
    """What makes the errors of a column absolute."""
    percent = says_percent(name)
    words = set(_words(name)).difference(_words(value))  # "frac_err" may be the error of "frac"
    if any(re.fullmatch(f"(?:{_ERROR})?(?:{_RELATIVE})(?:{_ERROR})?", word) for word in words):
        rule = f"'{name}' is taken as relative to the value"
        is_unsure = not words.isdisjoint(("frac", "fracerr"))  # which may also be the error of a fraction
        raw = (
            raw.warn(f"{rule}. Say so with 'rel' in its heading, or else rename it") if is_unsure else raw.remark(rule)
        )
        return raw, abs(raw.values) / (100 if percent else 1)
    if percent and raw.mask(PERCENT).any():
        return raw, np.array(0.01)
    if percent and not says_percent(value) and scale != 0.01:
        remedy = f"Say so with 'rel' in its heading; or, if both are in percent, with (%) in that of '{value}'"
        return raw.warn(f"'{name}' is taken as a percentage of the value. {remedy}"), abs(raw.values) / 100
    return raw, np.array(1.0)


def _values(numeric: Sequence[str], certain: str = "") -> list[str]:
    """The columns that are no errors."""
    letters = {name: "".join(_words(name)) for name in numeric} | {"": ""}
    return [
        name
        for name in numeric
        if name == certain or not any(_is_error(name, other) for other in letters if letters[other] in letters[name])
    ]


def _is_error(name: str, value: str) -> bool:
    return name != value and (column := error_column(name, value)) is not None and column.is_clear


def _names(name: str, value: str) -> bool:
    """Whether the heading `name` holds that of `value`."""
    words, own = _words(name), _words(value)
    return bool(own) and (set(own) < set(words) or (_is_error(name, value) and not _is_error(name, "")))


@lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    """Without a unit in brackets. A sign is a word unless it is a hyphen."""
    heading = re.sub(r"\+/?-|[\\#]pm", "±", heading).replace("\N{MINUS SIGN}", "-")
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\w)-(?=\w)", " ", heading).casefold()
    heading = re.sub(rf"[(\[](?!{_ERROR}|{_QUALIFIER})[^)\]]*[)\]]", " ", heading)
    return tuple(re.findall(r"[^\W_]+|[-+±]", heading))
