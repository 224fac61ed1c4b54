"""Which truth simulated data have: that of the analysis, or its best fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rootlsq.errors import ConvergenceError, InputError
from rootlsq.fitter.minimum import Minimum, minimise
from rootlsq.model.model import Model
from rootlsq.model.periods import turned_towards

FAR = 5  # sigma: further than data that were drawn at this truth would lie


@dataclass(frozen=True)
class Truth:
    source: str  # "analysis" or "fit"
    model: Model
    chi2: float = math.nan  # of the data, if the truth is their fit

    @classmethod
    def of(cls, model: Model, source: str) -> "Truth":
        if source == "analysis":
            return cls(source, model)
        if source != "fit":
            raise InputError(f'the truth is "analysis" or "fit", not {source!r}')
        minimum = minimise(model)
        return cls(source, _at(minimum), minimum.chi2)

    def warnings(self) -> list[str]:
        """A start value stands in for a truth that is not set, and may be only a rough guess."""
        model = self.model
        if not (unset := [name for name in model.free if not model.parameters[name].has_truth]):
            return []
        try:
            minimum = minimise(model)
        except (InputError, ConvergenceError):  # toys need no data that can be fitted
            return []
        rows, start = [model.variables.index(name) for name in unset], model.start[:, None]
        fitted = turned_towards(minimum.x, start, model.periods)[rows, 0]
        errors = np.hypot(minimum.errors[rows], [model.parameters[name].spread for name in unset])
        distances = abs(start[rows, 0] - fitted) / np.where(errors > 0, errors, np.inf)
        far = [
            f"{unset[i]} = {start[rows[i], 0]:.6g} ({distances[i]:.0f} sigma)"
            for i in np.argsort(-distances)
            if distances[i] > FAR
        ]
        return [
            (
                f"the toys take start values as their truth, and these are far from the fit to the data: "
                f"{', '.join(far[:6])}{', ...' * (len(far) > 6)}. Use --truth fit, or give each parameter its 'truth'"
            )
        ] * bool(far)


def _at(minimum: Minimum) -> Model:
    """No truth is smeared, and each eta without a formula is where the fit has put it."""
    model, x = minimum.model, minimum.model.snapped(minimum.x)[:, 0]
    values, start = dict(zip(model.variables, x.tolist(), strict=True)), model.start.copy()
    start[len(model.free) : model.unknowns] = x[len(model.free) : model.unknowns]
    parameters = {
        name: replace(p, truth=values[name], spread=0.0, has_truth=True) for name, p in model.parameters.items()
    }
    return model.varied(parameters=parameters, start=start)
