"""An analysis once it is read: its model, and what results and messages say of where that came from."""

from collections.abc import Mapping
from dataclasses import dataclass

from rootlsq.model.model import Model
from rootlsq.readers.analysis.section import Reading


@dataclass(frozen=True)
class Problem:
    model: Model
    reading: Reading
    file: str  # empty if it is from Python alone
    expected: bool = False  # whether the data are replaced by their expectation

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.reading.warnings)

    @property
    def checksums(self) -> Mapping[str, str]:
        return dict(self.reading.inputs.checksums)

    @property
    def variant(self) -> str:
        """How it differs from the file, in words."""
        omitted = sorted(self.reading.omitted)
        return f"without {', '.join(omitted)}" if omitted else ""

    def fingerprint(self) -> str:
        return self.reading.fingerprint()
