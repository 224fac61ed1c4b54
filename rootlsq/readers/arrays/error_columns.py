"""The errors of a table: which columns hold them, and how they add up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.errors import InputError
from rootlsq.readers.arrays.raw import PERCENT, Raw

_ERROR = r"err(?:ors?|s)?|unc(?:ert(?:aint(?:y|ies))?)?|stat(?:istical)?|syst?(?:ematics?)?|std?dev|std|sd|±|误差"
# These mean an error only beside the name of the value, as in "dn" or "sigma_n".
_PREFIX = "d|e|s|u|delta|δ|sig|sigma|\N{GREEK SMALL LETTER SIGMA}"
_MINUS, _PLUS = "minus|lower|low|lo|down|dn|neg|-", r"plus|upper|up|high|hi|pos|\+"
_OTHER = "total|tot|rel(?:ative)?|abs(?:olute)?"
_UNCLEAR = re.compile("sigma|\N{GREEK SMALL LETTER SIGMA}|delta|δ|var|variance|rms|e|de?y|ey[lh]?")
_PERCENT = re.compile(r"[(\[/] *(?:in )?\\?%|\bin +\\?%|\bper ?cent|_pct\b|^\\?%$|[a-z] \\?%$", re.IGNORECASE)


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
    rest = text.replace(own, "", 1) if own and (text.startswith(own) or text.endswith(own)) else text
    for part, known in ((text, _ERROR), (rest, f"{_ERROR}|{_PREFIX}" if rest != text else _ERROR)):
        if re.fullmatch(rf"(?:{_OTHER}|{_MINUS}|{_PLUS})*(?:{known})(?:{_ERROR}|{_OTHER}|{_MINUS}|{_PLUS})*", part):
            words = re.findall(f"{_ERROR}|{_OTHER}|{_MINUS}|{_PLUS}", part)
            break
    else:
        if text not in ("minus", "plus", "-", "+") and not any(re.fullmatch(_ERROR, word) for word in words):
            return ErrorColumn(name, is_clear=False) if _UNCLEAR.fullmatch(text) else None
    side = sum(sign for sign, pattern in ((-1, _MINUS), (1, _PLUS)) if any(re.fullmatch(pattern, w) for w in words))
    return ErrorColumn(name, side, any(word.startswith("tot") for word in words))


def error_columns(numeric: Sequence[str], value: str) -> list[ErrorColumn]:
    """Those of the columns of numbers that may hold an error of `value`.

    A heading such as "err" that names no column belongs to the nearest value on its left.
    """
    values = [name for name in numeric if name == value or not any(_is_error(name, other) for other in numeric)]
    found, owner = [], value
    for name in numeric:
        column = None if name == value else error_column(name, value)
        named = [other for other in values if other != name and _names(name, other)]
        if column and (not named or value in named):
            found.append(replace(column, is_clear=column.is_clear and (owner == value or bool(named))))
        if name in values:
            owner = name
    return found


def with_errors(raw: Raw, value: str, parts: Sequence[tuple[ErrorColumn, Raw]], scale: float) -> Raw:
    """With the sum in quadrature of these columns as its errors."""
    totals = np.zeros((2, *raw.values.shape))
    sides = [column.side for column, _ in parts]
    if len(parts) > 1 and sides.count(-1) != sides.count(1):
        raise InputError(
            "the error columns do not pair up as minus and plus. Give error = { minus = ..., plus = ... }."
        )
    for column, part in parts:
        factor = np.where(part.mask(PERCENT) & ~raw.mask(PERCENT), abs(raw.values), 1.0)
        if says_percent(value) and part.mask(PERCENT).any():  # the sign repeats the unit of the values
            factor = np.where(part.mask(PERCENT) & ~raw.mask(PERCENT), 100.0, 1.0)
        elif (factor != 1).any():
            raw = raw.remark(f"a % under '{column.name}' is relative to the value")
            if abs(raw.values).max() <= 1:
                raw = raw.warn(
                    f"a % under '{column.name}' is taken as relative to the value. If it means percentage points, "
                    "write values and errors alike, both with % or both without"
                )
        elif not part.mask(PERCENT).any():
            raw, factor = _by_heading(raw, column.name, value, scale)
        minus, plus = part.asymmetric or (abs(part.values) if column.side < 0 else part.values,) * 2
        for row, (sign, errors) in enumerate(((-1, minus), (1, plus))):
            if column.side != -sign or len(parts) == 1:
                # A negative error keeps its sign, to be refused along with all others.
                totals[row] = np.where((errors < 0) | (totals[row] < 0), -1, 1) * np.hypot(totals[row], errors * factor)
    return raw.with_sides(*totals)


def _by_heading(raw: Raw, name: str, value: str, scale: float) -> tuple[Raw, np.ndarray]:
    """The factor that makes the errors of a column absolute."""
    percent = says_percent(name)
    if any(re.fullmatch("rel(?:ative)?(?:err(?:or)?|unc)?", word) for word in _words(name)):
        return raw.remark(f"'{name}' is relative to the value"), abs(raw.values) / (100 if percent else 1)
    if percent and raw.mask(PERCENT).any():
        return raw, np.array(0.01)
    if percent and not says_percent(value) and scale != 0.01:
        remedy = f"Say so with 'rel' in its heading; or, if both are in percent, with (%) in that of '{value}'"
        return raw.warn(f"'{name}' is taken as a percentage of the value. {remedy}"), abs(raw.values) / 100
    return raw, np.array(1.0)


def _is_error(name: str, value: str) -> bool:
    return name != value and (column := error_column(name, value)) is not None and column.is_clear


def _names(name: str, value: str) -> bool:
    """Whether the heading `name` holds that of `value`."""
    words, own = _words(name), _words(value)
    return bool(own) and (set(own) < set(words) or (_is_error(name, value) and not _is_error(name, "")))


def _words(heading: str) -> list[str]:
    """Without a unit in brackets. A sign is a word unless it is a hyphen."""
    heading = re.sub(r"\+/?-|[\\#]pm", "±", heading).replace("\N{MINUS SIGN}", "-")
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\w)-(?=\w)", " ", heading).casefold()
    heading = re.sub(rf"[(\[](?!{_ERROR}|{_OTHER}|{_MINUS}|{_PLUS})[^)\]]*[)\]]", " ", heading)
    return re.findall(r"[^\W_]+|[-+±]", heading)
