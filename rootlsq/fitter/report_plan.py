"""What a result needs to know of an analysis, beyond the model that is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rootlsq.arrays import Sparse
from rootlsq.results.presentation import Presentation


@dataclass(frozen=True)
class ReportPlan:
    presentation: Presentation = field(default_factory=Presentation)
    # The measurements that make the third error, by their entry of the budget. Correlated ones share an entry.
    external: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # (minus, plus) of the `syst` that a measurement's own error holds
    syst: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    backgrounds: tuple[str, ...] = ()
    background_errors: Sparse = None  # (backgrounds, causes): its product with the causes is each one's own error
