"""What can be judged only once all inputs are read."""

from itertools import combinations

from rootlsq.errors import listing
from rootlsq.readers.analysis.own_errors import ErrorTable
from rootlsq.readers.analysis.section import Section
from rootlsq.readers.analysis.yields import Yields

_WHOLE = 1e-6  # a count that single precision or a quotient has blurred


def warn_of_doubts(section: Section, yields: Yields, table: ErrorTable) -> None:
    """`section` is [yields]."""
    section.reading.warnings.extend(section.reading.inputs.ledger.warnings())
    _warn_of_false_counts(section, yields, table)
    for origin, names in table.fits.items():
        for pair in [pair for pair in combinations(names, 2) if not table.has_correlation(*pair)][:1]:
            section.reading.warnings.append(
                f"{listing(pair)} are both from {origin}, but their correlation is not used. Add [[correlations]] "
                "with covariance = { from = ..., select = { ... } }"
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
