"""[[systematics]] and the full covariances of b, E and F, as shifts that are linear in the causes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rootlsq.arrays import Floats, Sparse
from rootlsq.errors import listing, located
from rootlsq.model.covariance import Term
from rootlsq.model.systematics import ElementErrors, PartlyCorrelated, Sources, square_root
from rootlsq.readers.analysis.matrices import normalised, parts_of, read_correlation, read_symmetric, symmetrised
from rootlsq.readers.analysis.section import Section, placed, positions
from rootlsq.readers.analysis.source_tables import read_sources
from rootlsq.readers.analysis.yields import Yields, read_elements
from rootlsq.readers.arrays.labelled import Axis, Labelled
from rootlsq.results.estimates import BACKGROUNDS, EFFICIENCY, OWN_ENTRIES

KEYS = (
    "relative",
    "absolute",
    "produced",
    "efficiency_shift",
    "background_efficiency_shift",
    "size",
    "correlation",
)
EVERYTHING = "systematics"  # leaves out every term here


@dataclass(frozen=True)
class Frame:
    """What a shift needs to know of the model. A shift is a matrix (observables, causes), like the design."""

    yields: Yields
    axis: Axis  # the observables as the file knows them
    observables: tuple[str, ...]  # those in the fit
    design: Sparse
    one: int  # the cause that is the constant 1
    background_errors: dict[int, int]  # from the cause that is a background to the one that is its error

    def widened(self, matrix: Sparse, first: int = 0) -> Sparse:
        """A block of the design that starts at the top, in column `first`."""
        entries = sparse.coo_array(matrix)
        return sparse.csr_array((entries.data, (entries.row, entries.col + first)), shape=self.design.shape)


def read_systematics(top: Section, section: Section, frame: Frame) -> tuple[tuple[Term, ...], tuple[str, ...]]:
    """The terms, and the names of all sources. `section` is [yields]."""
    omitted = top.reading.omitted
    sources = _read_blocks(top, frame)
    terms: list[Term] = []
    shifts = [*_background_shifts(section, frame), *_efficiency_shifts(section, frame)]
    for name, (shift, correlation) in sources.items():
        if correlation is None:
            shifts.append((name, shift))
        elif name not in omitted:
            rows = np.flatnonzero(np.diff(shift.indptr))
            terms.append(PartlyCorrelated(name, rows, shift[rows], correlation[rows][:, rows].toarray()))
    if shifts := [(name, shift) for name, shift in shifts if name not in omitted]:
        stacked = sparse.vstack([shift for _, shift in shifts], format="csr")
        by_observable = np.arange(stacked.shape[0]).reshape(len(shifts), -1).T.ravel()
        terms.insert(0, Sources(tuple(name for name, _ in shifts), stacked[by_observable]))
    if frame.yields.efficiency_error.nnz and EFFICIENCY not in omitted:
        terms.append(ElementErrors(frame.widened(frame.yields.efficiency_error)))
    return () if EVERYTHING in omitted else tuple(terms), tuple(sources)


def _read_blocks(top: Section, frame: Frame) -> dict[str, tuple[Sparse, Sparse]]:
    """Each source's shift, summed over the blocks that name it, and its correlation or None."""
    sources: dict[str, tuple[Sparse, Sparse]] = {}
    for block in top.blocks("systematics", KEYS):
        shifts = list(_shifts_of(block, frame))
        if not shifts:
            raise block.error(f"the block has no source; give one of {listing(KEYS[:5])}")
        sizes = _read_sizes(block, tuple(dict.fromkeys(name for name, _ in shifts)))
        correlation = None
        if "correlation" in block:
            matrix = read_correlation(block, frame.axis)
            correlation = placed(matrix.values, matrix.labels, frame.observables, frame.observables)
            correlation = correlation.maximum(sparse.eye_array(len(frame.observables))) + correlation.minimum(0)
        for name, shift in shifts:
            if name in (*OWN_ENTRIES, EVERYTHING):
                raise block.error(f"the error budget has its own entry '{name}'; call the source '{name}_syst', say")
            before, known = sources.get(name, (0, correlation))
            if (known is None) != (correlation is None) or (known is not None and (known != correlation).nnz):
                raise block.error(
                    f"the source '{name}' has another 'correlation' in an earlier block. "
                    "Give all of its shifts in one block, with one correlation matrix."
                )
            sources[name] = (sparse.csr_array(before + sizes.get(name, 1.0) * shift), correlation)
    return sources


def _shifts_of(block: Section, frame: Frame) -> Iterator[tuple[str, Sparse]]:
    yields, design = frame.yields, frame.design
    modes, backgrounds = yields.modes.known or (), yields.backgrounds.known or ()
    for name, row in _rows(block, "relative", frame.axis, frame.observables, yields.labels):
        yield name, sparse.diags_array(row) @ design
    for name, row in _rows(block, "absolute", frame.axis, frame.observables, yields.labels):
        yield name, frame.widened(row[:, None], frame.one)
    produced = Axis("mode or background", modes + backgrounds, default=modes + backgrounds)
    for name, row in _rows(block, "produced", produced, modes + backgrounds, modes):
        if both := [
            label for label, size in zip(backgrounds, row[len(modes) :], strict=True) if size and label in modes
        ]:
            raise block.error(f"{listing(both)} is a mode and a background; rename one", "produced")
        yield name, frame.widened(yields.efficiency @ sparse.diags_array(row))
    for key, columns, first in (
        ("efficiency_shift", yields.modes, 0),
        ("background_efficiency_shift", yields.backgrounds, len(modes)),
    ):
        matrices = block.section(key)
        for name in matrices:
            yield name, frame.widened(read_elements(matrices, name, yields.axis, columns, errors=False)[1], first)


def _rows(
    block: Section, key: str, columns: Axis, labels: tuple[str, ...], signal: tuple[str, ...]
) -> Iterator[tuple[str, Floats]]:
    if key in block:
        array = read_sources(block, key, columns, signal)
        rows = placed(array.values, array.labels, array.labels[0], labels).toarray()
        yield from zip(array.labels[0], rows, strict=True)


def _read_sizes(block: Section, names: tuple[str, ...]) -> dict[str, float]:
    if "size" not in block:
        return {}
    array = block.read("size", vector=Axis("source", names, default=names), errors=False)
    if absent := [name for name in names if name not in array.labels[0]]:
        block.warn(f"the source {listing(absent)} has no size, so its size is 1", "size")
    return dict(zip(array.labels[0], array.values.tolist(), strict=True))


def _background_shifts(section: Section, frame: Frame) -> Iterator[tuple[str, Sparse]]:
    for background, error in frame.background_errors.items():
        yield BACKGROUNDS, frame.widened(frame.design[:, [background]], error)
    key = "background_covariance"
    if key not in section:
        _warn_of_unread_errors(section, frame)
    else:
        matrix = read_symmetric(section, key, frame.yields.backgrounds)
        causes = len(frame.yields.modes.known or ()) + positions(matrix.labels[0], frame.yields.backgrounds.known or ())
        if any(cause in frame.background_errors for cause in causes):
            raise section.error("it holds the backgrounds' errors too; remove their 'error' keys", key)
        for column in _root(section, key, matrix).T:
            yield BACKGROUNDS, frame.widened((frame.design[:, causes] @ column)[:, None], frame.one)


def _warn_of_unread_errors(section: Section, frame: Frame) -> None:
    """A value from a file stands for a formula, which has no error."""
    for cause, name in enumerate(frame.yields.backgrounds.known or (), len(frame.yields.modes.known or ())):
        array = section.reading.arrays.get(f"backgrounds.{name}.expected")
        if array is not None and array.errors is not None and cause not in frame.background_errors:
            section.reading.warnings.append(
                f"backgrounds.{name}: not used: the error {array.errors:g} that {array.origin} stores. "
                "Give it as 'error', or else add error = 0"
            )


def _efficiency_shifts(section: Section, frame: Frame) -> Iterator[tuple[str, Sparse]]:
    """V_E, V_F and C_EF, over the elements of E and of F row by row, as independent shifts."""
    yields = frame.yields
    keys = ("efficiency_covariance", "background_efficiency_covariance", "efficiency_cross_covariance")
    if not any(key in section for key in keys):
        return
    rows, modes, backgrounds = (axis.default or () for axis in (yields.axis, yields.modes, yields.backgrounds))
    e, f = (len(rows), len(modes)), (len(rows), len(backgrounds))
    v_e, v_f, c_ef = (
        _read_array(section, key, *shapes) for key, shapes in zip(keys, ((e, e), (f, f), (e, f)), strict=True)
    )
    joint = np.block([[v_e, c_ef], [c_ef.T, v_f]])
    elements = [
        (row, first + j, f"{matrix}[{row}, {label}]")
        for matrix, first, columns in (("E", 0, modes), ("F", len(modes), backgrounds))
        for row in rows
        for j, label in enumerate(columns)
    ]
    used = np.flatnonzero(joint.any(axis=0) | joint.any(axis=1))
    if not len(used):
        return
    labels, causes, names = zip(*(elements[i] for i in used), strict=True)
    matrix, key = (
        Labelled(joint[np.ix_(used, used)], (names, names)),
        next(key for key in keys if key in section),
    )
    matrix = symmetrised(section, key, matrix, triangle=False)
    places = (positions(labels, frame.observables), causes)
    for column in _root(section, key, matrix).T:
        yield EFFICIENCY, sparse.csr_array((column, places), shape=frame.design.shape)


def _read_array(section: Section, key: str, left: tuple[int, int], right: tuple[int, int]) -> Floats:
    flat = (left[0] * left[1], right[0] * right[1])
    if key not in section:
        return np.zeros(flat)
    rows, columns = (tuple(map(str, range(size))) for size in flat)
    axis, total = Axis("element", rows, default=rows), np.zeros(flat)
    for part, name in parts_of(section, key):
        if isinstance(source := part[name], np.ndarray) and source.shape == (*left, *right):
            part = Section(section.reading, section.place, {name: source.reshape(flat)})
        array = part.read(name, matrix=(axis, replace(axis, known=columns, default=columns)), errors=False)
        total += placed(array.values, array.labels, rows, columns).toarray()
    return total


def _root(section: Section, key: str, covariance: Labelled) -> Floats:
    correlation, errors = normalised(section, key, covariance)
    with located(section.at(key)):
        return errors[:, None] * square_root(correlation, "its correlation matrix")
