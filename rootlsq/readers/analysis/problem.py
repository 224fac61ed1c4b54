"""An analysis once it is read: its model, and what results and messages say of where that came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from rootlsq.fitter.curves import CurvePlan
from rootlsq.formula.members import families, split_member
from rootlsq.model.model import Model
from rootlsq.readers.analysis.expansion import Expansion
from rootlsq.readers.analysis.section import Reading


@dataclass(frozen=True)
class Problem:
    model: Model
    reading: Reading
    curves: Mapping[str, CurvePlan]
    families: Mapping[str, Mapping[str, tuple[str, ...]]]  # the members, by kind ("yields", "sources") and family
    file: str = ""  # empty if it is from Python alone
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
        omitted = set(self.reading.omitted)
        for family, members in families(self.reading.omissible).items():
            if members[1:] and omitted.issuperset(members):
                omitted = omitted.difference(members) | {family}
        return f"without {', '.join(sorted(omitted))}" if omitted else ""

    def members(self, name: str, among: Iterable[str]) -> tuple[str, ...]:
        """What a user's name picks from these: itself, a family as `n`, or a part as `n[Kpi,j]`. Else just itself."""
        if name in (known := dict.fromkeys(among)):
            return (name,)
        if not split_member(name):
            return families(known).get(name, (name,))
        keys = Expansion(self.reading.constants.indices).members(name, {})
        return tuple(member for member, _ in keys if member in known) or (name,)

    def fingerprint(self) -> str:
        return self.reading.fingerprint()
