"""Give every axis its labels: pick, rename, orient, and compare with those of the analysis."""

import unicodedata
from collections import Counter
from dataclasses import replace

from rootlsq.errors import InputError, listing, suggestion
from rootlsq.readers.arrays.extras import without_extras
from rootlsq.readers.arrays.labelled import Axis
from rootlsq.readers.arrays.raw import Labels, Raw
from rootlsq.readers.arrays.request import Request


def match(raw: Raw, request: Request) -> Raw:
    """The source in a shape that the request accepts, rows first, with checked labels."""
    if raw.values.size == 0 and raw.kind:
        raise InputError(f"the {raw.kind} is empty. Check that it was filled before it was saved.")
    raw = _renamed(without_extras(raw, request), request)
    if raw.values.ndim == 2 and not request.matrix and (None, 1) in zip(raw.labels, raw.values.shape, strict=True):
        long_axis = int(raw.values.shape[0] == 1 and raw.labels[0] is None)
        raw = raw.rearranged(lambda array: array.ravel(), [raw.labels[long_axis]])
    if raw.values.ndim == 1:
        raw = _selected(_named(raw, [request.labels("names")]), request, [0])
        if request.scalar and ("label" in request or (not request.vector and raw.values.size == 1)):
            return _single(raw, request.text("label"))
        if request.vector:
            return _labelled(raw, [request.vector])
        if request.symmetric and raw.covariance is not None:
            raw = replace(raw, values=raw.covariance, labels=raw.labels * 2, errors=None, asymmetric=None, marks={})
            raw = raw.remark("the covariance matrix of the fit")
        elif request.matrix and raw.values.size == 0:
            raw = Raw(raw.values.reshape(0, 0), ((), ()))
    if raw.values.ndim == 2 and request.matrix:
        names = _matrix_names(request)
        if raw.covariance is not None:
            names = [None, None]
        elif request.symmetric and "select" in request and names[0] == names[1]:
            raw, names = _selected(_named(raw, names), request, [0, 1]), [None, None]
        return _oriented(raw, request, request.matrix, names)
    if raw.values.ndim == 0 and request.scalar:
        return raw
    raise InputError(_wrong_shape(raw, request))


def checked_labels(labels: Labels, axis: Axis) -> Labels:
    """The labels as the analysis spells them, if none is unknown, doubled or missing."""
    if axis.known is not None:
        if not (exact := axis.members).issuperset(labels):
            loose = {_plain(label): label for label in axis.known}
            labels = tuple(label if label in exact else loose.get(_plain(label), label) for label in labels)
        if unknown := [label for label in labels if label not in exact]:
            others = f" Also unknown: {listing(unknown[1:])}." if unknown[1:] else ""
            nearest = suggestion(unknown[0], axis.known)
            raise InputError(f"'{unknown[0]}' is no {axis.kind} of this analysis. {nearest}{others}")
        _refuse_doubles(labels)
        if axis.complete and len(present := set(labels)) < len(exact):
            missing = [label for label in axis.known if label not in present]
            raise InputError(f"there is no entry for the {axis.kind} {listing(missing)}. Each needs one.")
    _refuse_doubles(labels)
    return labels


def _plain(label: str) -> str:
    """Without the differences that nobody sees on a screen."""
    return " ".join(unicodedata.normalize("NFC", label).replace("\N{MINUS SIGN}", "-").split())


def _refuse_doubles(labels: Labels) -> None:
    if doubled := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"the label {listing(doubled)} appears more than once. Give each entry its own.")


def _position(labels: Labels | None, label: str, key: str) -> int:
    if labels is None:
        raise InputError(f"'{key}' picks by label, but the source has none. Give them with 'names'.")
    if label not in labels:
        raise InputError(f"'{key}' asks for '{label}', which the source lacks. {suggestion(label, labels)}")
    _refuse_doubles(tuple(other for other in labels if other == label))
    return labels.index(label)


def _renamed(raw: Raw, request: Request) -> Raw:
    pairs = request.renaming("rename")
    _refuse_doubles(tuple(theirs for _, theirs in pairs))
    everywhere = tuple(label for labels in raw.labels for label in labels or ())
    for _, theirs in pairs:
        _position(tuple(dict.fromkeys(everywhere)) or None, theirs, "rename")
    ours = {theirs: label for label, theirs in pairs}
    labels = tuple(axis and tuple(ours.get(label, label) for label in axis) for axis in raw.labels)
    return replace(raw, labels=labels)


def _selected(raw: Raw, request: Request, axes: list[int]) -> Raw:
    if pairs := request.renaming("select"):
        for axis in axes:
            positions = [_position(raw.labels[axis], theirs, "select") for _, theirs in pairs]
            raw = raw.take(axis, positions, tuple(ours for ours, _ in pairs))
    return raw


def _single(raw: Raw, label: str | None) -> Raw:
    position = 0 if label is None else _position(raw.labels[0], label, "label")
    single = replace(raw, covariance=None).rearranged(lambda array: array[position], [])
    if single.asymmetric:
        single = single.with_sides(*single.asymmetric)
    return single if label is None else single.remark(f"the entry '{label}'")


def _matrix_names(request: Request) -> list[Labels | None]:
    if "names" in request and request.has_any("row_names", "column_names"):
        raise InputError("give either 'names' for both axes, or 'row_names' and 'column_names'")
    return [request.labels(key) or request.labels("names") for key in ("row_names", "column_names")]


def _named(raw: Raw, names: list[Labels | None]) -> Raw:
    """With the user's names on the axes that have no labels."""
    labels = []
    for own, given, length in zip(raw.labels, names, raw.values.shape, strict=True):
        if own and given and set(own) != set(given):
            raise InputError(
                f"the source has the labels {listing(own)}, and is never matched by position. "
                'Drop the names, or use rename = { our_label = "their_label" }.'
            )
        if own is None and given and len(given) != length:
            raise InputError(f"{len(given)} names ({listing(given)}) do not fit {_shape(raw)}")
        _refuse_doubles(given or ())
        labels.append(given if own is None else own)
    return replace(raw, labels=tuple(labels))


def _labelled(raw: Raw, axes: list[Axis]) -> Raw:
    """With the default order on the axes that still have no labels, and all labels checked."""
    keys = ["names"] if len(axes) == 1 else ["row_names", "column_names"]
    checked = []
    for labels, axis, length, key in zip(raw.labels, axes, raw.values.shape, keys, strict=True):
        if labels is None:
            if axis.numbered and axis.default is None:
                axis = replace(axis, default=tuple(str(number + 1) for number in range(length)))
            if axis.whole and len(axis.known or ()) == length:
                axis = replace(axis, default=axis.known)
            if axis.default is None:
                raise InputError(f"no labels say which {axis.kind} is which. Give {key} = [...].")
            if len(axis.default) != length:
                raise InputError(
                    f"{_shape(raw)} without labels does not fit the {len(axis.default)} {axis.kind}s "
                    f"({listing(axis.default)}). Check the source, or give {key} = [...]."
                )
            if any(own != axis.default and set(own or ()) == set(axis.default) for own in raw.labels):
                raise InputError(
                    f"only one axis has labels, and in an order of its own. Give {key} = [...] for the other."
                )
            labels = axis.default
            raw = raw.remark(f"no labels, so the {axis.kind}s are in the order {listing(labels)}")
            if axis.rival:
                raw = raw.warn(f"it has no labels, and is taken in the order of [modes], not in that of {axis.rival}")
        checked.append(checked_labels(labels, axis))
    return replace(raw, labels=tuple(checked))


def _oriented(raw: Raw, request: Request, axes: tuple[Axis, Axis], names: list[Labels | None]) -> Raw:
    row, column = (axis.kind for axis in axes)

    def attempt(turn: bool) -> Raw | InputError:
        try:
            return _labelled(_named(raw.transposed() if turn else raw, names), list(axes))
        except InputError as error:
            return error

    if raw.binned:
        rows = request.text("rows", ("x", "y"))
        turn = None if rows is None else rows == "y"
    elif "rows" in request and not request.symmetric:
        raise InputError("'rows' is for histograms. This matrix has rows of its own; transpose = true swaps them.")
    else:
        request.get("rows")
        turn = request.flag("transpose")
    ways = [attempt(False), attempt(True)]
    fits = [isinstance(way, Raw) for way in ways]
    if turn is None:
        if all(fits) and not (request.symmetric and names[0] == names[1]):
            raise InputError(
                f'either axis could hold the rows. Add rows = "x" or rows = "y": the axis of the {row}s, '
                f"with the {column}s along the other."
            )
        turn = not fits[0] and (fits[1] or _agreement(raw.transposed(), axes) > _agreement(raw, axes))
    chosen = ways[turn]
    if isinstance(chosen, InputError):
        remedy = f'rows = "{"yx"[turn]}"' if raw.binned else f"transpose = {str(not turn).lower()}"
        hint = f" It fits with rows and columns swapped: {remedy}." if fits[not turn] else ""
        raise InputError(f"{chosen}{hint}")
    if request.symmetric or not (raw.kind or turn):
        return chosen
    first, second = ("x axis", "y axis") if raw.binned else ("rows", "columns")
    first, second = (second, first) if turn else (first, second)
    return chosen.remark(f"{row}s from the {first}, {column}s from the {second}")


def _agreement(raw: Raw, axes: tuple[Axis, Axis]) -> int:
    """How many labels are known. If neither way fits, the nearer one explains the fault best."""
    pairs = zip(raw.labels, axes, strict=True)
    return sum(len(set(labels or ()) & set(axis.known or ())) for labels, axis in pairs)


def _shape(raw: Raw) -> str:
    shape = " x ".join(map(str, raw.values.shape))
    words = {0: "a single value", 1: f"a vector of {shape}", 2: f"a {shape} matrix"}
    return words.get(raw.values.ndim, f"a {shape} array")


def _wrong_shape(raw: Raw, request: Request) -> str:
    wanted = ["a single value"] if request.scalar else []
    if request.vector:
        wanted.append(f"a vector with an entry for each {request.vector.kind}")
    if request.matrix:
        wanted.append(f"a matrix of {request.matrix[0].kind}s x {request.matrix[1].kind}s")
    message = f"this is {_shape(raw)}, but {' or '.join(wanted)} is needed."
    if request.scalar and raw.values.ndim == 1:
        choices = f"one of {listing(raw.labels[0])}" if raw.labels[0] else "one of the 'names' that you give"
        return f'{message} Pick an entry with label = "...", {choices}.'
    return message
