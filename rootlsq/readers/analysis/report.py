"""[labels] and [report]: how the result is shown. None of it enters the fingerprint."""

import re
from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse

from rootlsq.arrays import Sparse
from rootlsq.errors import listing, suggestion
from rootlsq.fitter.report_plan import ReportPlan
from rootlsq.formula.members import families
from rootlsq.model.model import Model
from rootlsq.readers.analysis.constants import unbind
from rootlsq.readers.analysis.expansion import Expansion
from rootlsq.readers.analysis.matrices import read_symmetric
from rootlsq.readers.analysis.parts import Named, Produced
from rootlsq.readers.analysis.quantities import DISPLAY_KEYS, read_digits, read_display
from rootlsq.readers.analysis.section import Section, positions
from rootlsq.readers.analysis.systematics import EVERYTHING, Frame
from rootlsq.results.estimates import BACKGROUNDS, EFFICIENCY, MEASURED_SYST, MEASUREMENTS, OWN_ENTRIES
from rootlsq.results.presentation import CONVENTIONS, SHARE, Presentation
from rootlsq.results.record import Display

_KEYS = ("quantities", "observables", "digits", "stat", "external", "macro")


def read_report(
    top: Section, model: Model, named: Named, produced: Produced, frame: Frame, sources: tuple[str, ...]
) -> ReportPlan:
    syst, omitted = top.reading.measured_syst, top.reading.omitted
    top = Section(top.reading.aside(), "", top.table)
    report, labels = top.section("report", _KEYS), top.section("labels", ("yields", "sources"))
    measurements = {name: model.displays[name] for name in named.measurements}
    observables = _read_labels(labels.section("yields"), "yield", [*model.yields, *omitted], DISPLAY_KEYS)
    source_labels = _read_labels(labels.section("sources"), "source", [*sources, *OWN_ENTRIES, MEASURED_SYST], ())

    outside = _names(report, "external", [*measurements, *sources, MEASUREMENTS, EFFICIENCY, BACKGROUNDS])
    external = _entries(model, model.measurements if MEASUREMENTS in outside else outside)
    for entry, members in external.items():
        if any(measurements[name].label for name in members):
            label = ", ".join(measurements[name].label or name for name in members)
            source_labels.setdefault(entry, Display(label))
    gone = {*measurements, *omitted}.difference(model.observables)
    shown = _names(report, "observables", [*model.observables, *gone])
    presentation = Presentation(
        observables=observables | {name: display for name, display in measurements.items() if display != Display()},
        backgrounds={name: read_display(entry) for name, entry in produced.backgrounds.items() if "label" in entry},
        sources=source_labels,
        quantities=_names(report, "quantities", [*model.parameters, *model.definitions]),
        rows=tuple(name for name in shown if name not in gone) or shown,
        external=(*external, *(name for name in outside if name in (*sources, EFFICIENCY, BACKGROUNDS))),
        stat=_read_convention(report),
        digits=read_digits(report),
        macro=_read_macro(report),
    )
    _check_uncorrelated(top, model, syst)
    errors = _background_errors(top.section("yields"), frame)
    return ReportPlan(presentation, external, syst, tuple(produced.backgrounds), errors)


def _read_labels(section: Section, kind: str, known: Collection[str], keys: Collection[str]) -> dict[str, Display]:
    """A key with an index may stand for more members than there are."""
    known, displays = dict.fromkeys(known), {}
    some_exist = {
        name
        for key, members in section.reading.keys.items()
        if key.startswith(section.place) and any(member in known for member in members)
        for name in members
    }
    for name in section:
        if name in known:
            displays[name] = read_display(section.section(name, ("label", *keys), "label"))
        elif name not in some_exist:
            raise section.error(f"'{name}' is no {kind}. {suggestion(name, known)}")
    return displays


def _names(section: Section, key: str, known: Collection[str]) -> tuple[str, ...]:
    """A list of names, of families as `n`, and of parts of one as `n[Kpi,j]`."""
    if key not in section:
        return ()
    items = section[key] if isinstance(section[key], list | tuple) else [section[key]]
    known, found = dict.fromkeys(known), list[str]()
    whole, expansion = families(known), Expansion(section.reading.constants.indices)
    for item in (unbind(item)[0] for item in items):
        if not isinstance(item, str):
            raise section.error(f"expected a list of names, not {item!r:.60}", key)
        members = [item] if item in known else whole.get(item) or [name for name, _ in expansion.members(item, {})]
        if not (members := [name for name in members if name in known]):
            raise section.error(f"'{item}' is unknown here. {suggestion(item, [*known, *whole])}", key)
        found += members
    return tuple(dict.fromkeys(found))


def _entries(model: Model, outside: Collection[str]) -> dict[str, tuple[str, ...]]:
    """An entry of the budget for each external measurement. Correlated ones have no share of their own."""
    outside = set(outside).intersection(model.measurements)
    if not (rows := [row for row, name in enumerate(model.observables) if name in outside]):
        return {}
    from scipy.sparse.csgraph import connected_components

    groups: dict[int, list[str]] = {}
    _, numbers = connected_components(model.own_errors.correlation[rows][:, rows] != 0, directed=False)
    for row, number in zip(rows, numbers, strict=True):
        groups.setdefault(number, []).append(model.observables[row])
    return {", ".join(names): tuple(names) for names in groups.values()}


def _read_convention(report: Section) -> str:
    if (convention := report.typed("stat", str, SHARE)) not in CONVENTIONS:
        raise report.error(f'expected "{CONVENTIONS[0]}" or "{CONVENTIONS[1]}", not "{convention}"', "stat")
    return str(convention)


def _read_macro(report: Section) -> str:
    if not re.fullmatch(r"[A-Za-z]+", name := report.typed("macro", str, Presentation.macro)):
        raise report.error(f"a LaTeX command has only the letters a to z and A to Z, unlike '{name}'", "macro")
    return str(name)


def _check_uncorrelated(top: Section, model: Model, syst: Mapping[str, object]) -> None:
    pairs = model.own_errors.correlation.nonzero()
    if both := [name for row in np.union1d(*pairs) if (name := model.observables[row]) in syst]:
        raise top.error(
            f"{listing(both)} has a 'syst' and a correlation, which might be that of 'stat' or of the total. Give the "
            "total as 'error'; or keep 'stat', and make the rest a [[systematics]] with its own 'correlation'",
            "measurements",
        )


def _background_errors(section: Section, frame: Frame) -> Sparse:
    first, names = len(frame.yields.modes.known or ()), frame.yields.backgrounds.known or ()
    errors = sparse.lil_array((len(names), frame.design.shape[1]))
    if not section.reading.omitted & {EVERYTHING, BACKGROUNDS}:
        for background, cause in frame.background_errors.items():
            errors[background - first, cause] = 1
        if "background_covariance" in section:
            matrix = read_symmetric(section, "background_covariance", frame.yields.backgrounds)
            for row, variance in zip(positions(matrix.labels[0], names), np.diag(matrix.values), strict=True):
                errors[row, frame.one] = np.sqrt(variance)
    return errors.tocsr()
