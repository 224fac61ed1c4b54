"""From the sections as they are written to plain ones, in which each member has a key of its own."""

from collections.abc import Mapping

from rootlsq.errors import InputError
from rootlsq.formula.namespace import Definition
from rootlsq.readers.analysis.expansion import Expansion
from rootlsq.readers.analysis.indices import read_constants, read_indices
from rootlsq.readers.analysis.notation import spelled_out, with_relative_errors
from rootlsq.readers.analysis.quantities import read_definitions
from rootlsq.readers.analysis.section import Reading, Section

FORMAT = 1
MAX_OBSERVABLES, MAX_PARAMETERS = 10_000, 5_000
_SECTIONS = (
    *("format", "title", "indices", "constants", "parameters", "definitions", "modes", "backgrounds", "yields"),
    *("measurements", "constraints", "systematics", "correlations", "curves", "fit", "labels", "report"),
)


def written_out(reading: Reading, sections: Mapping[str, object], expansion: Expansion) -> Section:
    if (version := sections.get("format", FORMAT)) != FORMAT or isinstance(version, bool):
        raise InputError(f"format = {version!r} is not known to this rootlsq, which reads format = {FORMAT}")
    top = Section(reading, "", spelled_out(sections, reading), _SECTIONS)

    def names() -> tuple[dict[str, Definition], set[str]]:
        named = {key: top.section(key).table for key in ("parameters", "definitions", "measurements")}
        plain = Section(reading.aside(), "", Expansion(expansion.indices).expanded(named))
        return read_definitions(plain.section("definitions")), {*plain["parameters"], *plain["measurements"]}

    read_indices(top.section("indices"))
    reading.constants.know(names)
    read_constants(top.section("constants"), expansion)
    reading.constants.know(names)  # the keys of definitions may hold constants that have only now been read

    rest = {key: value for key, value in top.table.items() if key not in ("indices", "constants")}
    rest = expansion.expanded(rest)
    plain = Section(reading, "", with_relative_errors(rest, reading.constants) if reading.constants.percent else rest)
    reading.warnings += dict.fromkeys(expansion.warnings)
    reading.keys = expansion.keys
    check_limit("parameters", len(plain.section("parameters").table), MAX_PARAMETERS)
    for key in ("modes", "measurements"):
        check_limit(key, len(plain.section(key).table), MAX_OBSERVABLES)
    if isinstance(observed := plain.section("yields").table.get("observed"), dict):
        check_limit("observables", len(observed), MAX_OBSERVABLES)
    return plain


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"there are {count:,} {what}; the limit is {limit:,}")
