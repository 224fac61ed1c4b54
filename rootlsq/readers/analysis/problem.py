"""An analysis once it is read: its model, and what results and messages say of where that came from."""

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rootlsq.fitter.curves import CurvePlan, PointPlan
from rootlsq.formula.graph import Variable
from rootlsq.formula.members import families, split_member
from rootlsq.formula.namespace import OPEN
from rootlsq.model.model import Model
from rootlsq.model.selection import corrected_modes, projected, restricted
from rootlsq.readers.analysis.expansion import Expansion
from rootlsq.readers.analysis.section import Reading

MOST_NAMED = 3  # yields, in the words for a projection


@dataclass(frozen=True)
class Problem:
    model: Model
    reading: Reading
    curves: Mapping[str, CurvePlan]
    families: Mapping[str, Mapping[str, tuple[str, ...]]]  # the members, by kind ("yields", "sources") and family
    file: str = ""  # empty if it is from Python alone
    expected: bool = False  # whether the data are replaced by their expectation
    at_fit: bool = False  # whether the truth is replaced by the best fit
    left_out: tuple[str, ...] = ()  # yields; the reading has the sources and measurements
    luminosity: Mapping[str, float] = field(default_factory=dict)  # the factor of each yield that has one

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.reading.warnings)

    @property
    def checksums(self) -> Mapping[str, str]:
        return dict(self.reading.inputs.checksums)

    @property
    def yields(self) -> tuple[str, ...]:
        """Also those that are left out."""
        return self.model.yields + self.left_out

    @property
    def variant(self) -> str:
        """How it differs from the file, in words."""
        omitted = _in_short({*self.reading.omitted, *self.left_out}, [*self.reading.omissible, *self.yields])
        parts = [f"without {', '.join(omitted)}"] * bool(omitted)
        factors = {name: self.luminosity[name] for name in self.model.yields if name in self.luminosity}
        for factor in dict.fromkeys(factors.values()):
            chosen = [name for name in factors if factors[name] == factor]
            names = _in_short(chosen, self.model.yields)
            where = f" in {', '.join(names) if len(names) <= MOST_NAMED else f'{len(chosen)} yields'}"
            parts.append(f"with {factor:g} times the luminosity" + where * (len(chosen) < len(self.model.yields)))
        return ", ".join(parts)

    def members(self, name: str, among: Iterable[str]) -> tuple[str, ...]:
        """What a user's name picks from these: itself, a family `n`, a part `n[Kpi,j]` or a pattern `CDF_*`."""
        if name in (known := dict.fromkeys(among)):
            return (name,)
        if "*" in name:
            pattern = re.compile(".*".join(map(re.escape, name.split("*"))), re.DOTALL)
            if matching := tuple(filter(pattern.fullmatch, known)):
                return matching
        if not split_member(name):
            return families(known).get(name, ())
        keys = Expansion(self.reading.constants.indices).members(name, {})
        return tuple(member for member, _ in keys if member in known)

    def varied(self, left_out: Collection[str], luminosity: Mapping[str, float]) -> "Problem":
        """Of a problem as it was read."""
        whole = projected(self.model, np.array([luminosity.get(name, 1.0) for name in self.model.observables]))
        kept = np.array([name not in left_out for name in whole.observables])
        model = restricted(whole, kept)
        lost = {model.modes[mode] for mode in np.setdiff1d(corrected_modes(whole), corrected_modes(model))}
        if model.yields and not len(corrected_modes(model)):  # the fit then warns of all these points
            lost.clear()
        curves = {
            name: replace(
                plan,
                points={
                    label: point if point.corrected else self._at_first_luminosity(point, luminosity.get(label, 1))
                    for label, point in plan.points.items()
                    if not (point.corrected and label in lost)
                },
            )
            for name, plan in self.curves.items()
        }
        names = tuple(name for name in whole.yields if name in left_out)
        return replace(self, model=model, curves=curves, left_out=names, luminosity=luminosity)

    def fingerprint(self) -> str:
        truths = [parameter.truth for parameter in self.model.parameters.values()] * self.at_fit
        if not (self.left_out or self.luminosity or truths):
            return self.reading.fingerprint()
        # In single precision, so that the fits of all processors agree.
        changes = (self.left_out, sorted(self.luminosity.items()), np.array(truths, np.float32).tolist())
        return hashlib.sha256(f"{self.reading.fingerprint()} {changes}".encode()).hexdigest()

    def _at_first_luminosity(self, point: PointPlan, factor: float) -> PointPlan:
        """A point's formula is written for the yield of the file."""
        if factor == 1:
            return point
        graph = self.model.graph
        datum = graph.node(Variable(OPEN))
        return replace(
            point, height=graph.substituted(point.height, {datum: graph.times(graph.node(1 / factor), datum)})
        )


def _in_short(names: Collection[str], among: Iterable[str]) -> list[str]:
    """Sorted, with each family that is whole by its own name."""
    short = set(names)
    for family, members in families(among).items():
        if members[1:] and short.issuperset(members):
            short = short.difference(members) | {family}
    return sorted(short)
