"""A table of HEPData, in its YAML format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rootlsq.errors import InputError, listing, suggestion
from rootlsq.readers.arrays.error_columns import says_percent
from rootlsq.readers.arrays.extras import is_called_total
from rootlsq.readers.arrays.factors import with_factor_said
from rootlsq.readers.arrays.notation import parse_entry
from rootlsq.readers.arrays.raw import BARE, Labels, Raw, floats, library_faults
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.arrays.tables import as_matrix
from rootlsq.readers.text.numbers import looks_numeric


def is_hepdata(text: str) -> bool:
    return bool(re.search(r"(?m)^(?:dependent_variables|data_file) *:", text))


def read_hepdata(text: str, request: Request) -> Raw:
    """One independent variable gives a vector, and two give a matrix."""
    import yaml

    with library_faults("Check it with HEPData's validator."):
        # Every scalar stays a text, as YAML would make a truth value of "no" and leave "1e-3" alone.
        documents = yaml.load_all(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        tables = [table for table in documents if isinstance(table, Mapping) and "dependent_variables" in table]
        if len(tables) != 1:
            raise InputError("this is a whole submission. Name the file of one of its tables.")
        variable = _chosen(tables[0]["dependent_variables"], request)
        raw = _with_errors(Raw.unlabelled([_number(p["value"], 1) for p in variable["values"]]), variable, request)
        raw = replace(raw, kind="HEPData table", undefined="the table has '-' there. Leave it out with 'select'.")
        heading = f"{_name(variable)} [{variable['header'].get('units', '')}]".removesuffix(" []")
        raw = with_factor_said(replace(raw, in_percent=says_percent(heading)), [heading], request)
        raw = raw.remark(f"value from '{_name(variable)}'")
        axes = [_bins(axis) for axis in tables[0].get("independent_variables") or ()]
    if any(len(axis) != len(raw.values) for axis in axes):
        raise InputError("its variables differ in their number of values")
    if len(axes) == 2 and request.matrix:
        raw = replace(as_matrix(raw, *axes), binned=True)
    else:
        raw = replace(raw, labels=(tuple(map(", ".join, zip(*axes, strict=True))) or None,))
    return replace(raw, labels=tuple(labels if _are_names(labels or (), request) else None for labels in raw.labels))


def _name(variable: Mapping[str, Any]) -> str:
    return str(variable["header"]["name"])


def _chosen(variables: Sequence[Mapping[str, Any]], request: Request) -> Mapping[str, Any]:
    names = [_name(variable) for variable in variables]
    for key in request.columns("value") or [1] * (len(names) == 1):
        if isinstance(key, int) and 1 <= key <= len(names):
            return variables[key - 1]
        if names.count(str(key)) == 1:
            return variables[names.index(str(key))]
    raise InputError(f"say which dependent variable to read: give 'value' one of {listing(names)}, or its number")


def _bins(axis: Mapping[str, Any]) -> Labels:
    return tuple(str(p["value"]) if "value" in p else f"{p['low']}-{p['high']}" for p in axis["values"])


def _are_names(labels: Labels, request: Request) -> bool:
    """Numbers and ranges only give an order, unless the analysis has them as labels."""
    are_places = all(looks_numeric(label) or re.fullmatch(r"[-+\d.eE, <>=inf]+", label) for label in labels)
    return not are_places or not request.known_labels().isdisjoint(labels)


def _number(text: str, whole: float) -> float:
    """A percentage is that of `whole`."""
    if text == "-":
        return np.nan
    entry = parse_entry(text.strip() or "0")
    if entry is None or entry.sides:
        raise InputError(f"'{text}' is no number")
    return entry.value * abs(whole) if entry.percent else entry.value


def _parts(labels: Sequence[str]) -> list[str]:
    """Without a total of both kinds of error, unless that is all."""
    is_total = [is_called_total(x) and ("stat" in x.lower()) == ("sys" in x.lower()) for x in labels]
    return [label for label, total in zip(labels, is_total, strict=True) if not total] or list(labels)


def _independent(labels: Sequence[str]) -> list[str]:
    """The errors that count everything once: the total, or else with a total of the systematic ones in their place."""
    parts = _parts(labels)
    if totals := [label for label in labels if label not in parts]:
        return totals[:1]
    systematic = [label for label in parts if is_called_total(label) and "sys" in label.lower()]
    return [label for label in parts if label.lower().startswith("stat")] + systematic[:1] if systematic else parts


def _with_errors(raw: Raw, variable: Mapping[str, Any], request: Request) -> Raw:
    """The errors that `error` names, or else their total, or else all, added in quadrature."""
    points = [point.get("errors") or [] for point in variable["values"]]
    labels = list(dict.fromkeys(error.get("label", "error") for errors in points for error in errors))
    chosen = [str(name) for name in request.columns("error")]
    for name in set(chosen).difference(labels):
        raise InputError(f"no error is labelled '{name}'. {suggestion(name, labels)}")
    kept = [label for label in labels if not request.ignores(label)]
    chosen = chosen or _independent(kept)
    request.taken.update(chosen)
    for label in (label for label in kept if label not in chosen):
        matters = request.uses_errors and not set(chosen) >= set(_independent(kept)) and label in _parts(kept)
        request.leave(label, f"the error '{label}'", "Add it to 'error'" * matters)
    if not chosen:
        return raw
    sides = np.zeros((2, len(points)))
    for index, errors in enumerate(points):
        for error in (error for error in errors if error.get("label", "error") in chosen):
            texts = [error["symerror"]] if "symerror" in error else [error["asymerror"][s] for s in ("minus", "plus")]
            shifts = floats([_number(text, raw.values[index]) for text in texts])
            # Both shifts of an asymmetric error are signed, and may point the same way.
            shifts = np.append(shifts, 0 if len(shifts) > 1 else -shifts)
            sides[:, index] = np.hypot(sides[:, index], [shifts.min(), shifts.max()])
    raw = raw.with_sides(*sides).marked(BARE, [not errors for errors in points])
    return raw.remark(f"error from {listing(chosen)}" + ", in quadrature and uncorrelated" * (len(chosen) > 1))
