"""What can be judged only once all inputs are read."""

from collections.abc import Iterator
from itertools import combinations

from rootlsq.errors import listing
from rootlsq.readers.analysis.constants import Constants
from rootlsq.readers.analysis.own_errors import ErrorTable
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.analysis.yields import Yields
from rootlsq.readers.arrays.error_columns import error_columns
from rootlsq.readers.arrays.unused import as_toml

_WHOLE = 1e-6  # a count that single precision or a quotient has blurred


def warn_of_doubts(section: Section, yields: Yields, table: ErrorTable) -> None:
    """`section` is [yields]."""
    section.reading.warnings.extend(section.reading.inputs.ledger.warnings())
    _warn_of_false_counts(section, yields, table)
    if not section.reading.has_functions:  # which may use any column
        section.reading.warnings.extend(_unused_errors(section.reading.constants))
    for origin, names in table.fits.items():
        for pair in [pair for pair in combinations(names, 2) if not table.has_correlation(*pair)][:1]:
            section.reading.warnings.append(
                f"{listing(pair)} are both from {origin}, but their correlation is not used. Add [[correlations]] "
                "with covariance = { from = ..., select = { ... } }"
            )


def _unused_errors(constants: Constants) -> Iterator[str]:
    """A column of an index's table does not bring along the errors in another column."""
    tables = {id(columns): (index, columns) for index, columns in reversed(constants.indices.columns.items())}
    for index, columns in tables.values():  # each once, though several indices may share it
        numeric = [name for name, column in columns.items() if column.values.dtype != object]
        for value in (name for name in numeric if columns[name] in constants.exact):
            errors = [column.name for column in error_columns(numeric, value) if column.is_clear]
            if errors and constants.indices.used.isdisjoint(columns[name] for name in errors):
                entry = f'{{ value = "{value}[{index}]", error = "{errors[0]}[{index}]" }}'
                yield (
                    f"{columns[value].origin}: not used: the column {listing(errors)}. For errors of '{value}', "
                    f"write {entry}, or else add ignore = {as_toml(errors)}"
                )


def _warn_of_false_counts(section: Section, yields: Yields, table: ErrorTable) -> None:
    fractions = []
    for label, count in zip(yields.labels, yields.observed.tolist(), strict=True):
        error = table.errors[label]
        if error.sides is None and count + error.offset < 0:
            section.warn(f"'{label}' is negative, so it is no count, yet its error is taken as Poisson", "observed")
        elif error.sides is None and not error.explicit and abs(count - round(count)) > _WHOLE * count:
            fractions.append(label)
    if fractions:
        section.warn(
            f"{listing(fractions, 4)} is no whole number, so no count, yet its error is taken as Poisson. "
            'Give its error, or say so with error = "poisson"',
            "observed",
        )
