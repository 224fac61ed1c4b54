"""A fitted function of one variable with the data that it describes: all that its figure needs."""

from collections.abc import Mapping
from dataclasses import dataclass

from rootlsq.arrays import Floats
from rootlsq.results.record import Display, Record


@dataclass(frozen=True)
class CurvePoint:
    """A datum on the axes of its curve. `low` and `high` are the edges of its bin, or else both `x`."""

    x: float
    low: float
    high: float
    value: float
    minus: float
    plus: float
    fitted: float
    pull: float  # NaN if the fit cannot move it


@dataclass(frozen=True, eq=False)
class Curve(Record):
    """In the units of the formulas. The arrays run along `x`, and hold NaN where a formula has no value."""

    variable: str
    x_display: Display
    y_display: Display
    log: bool
    x: Floats
    values: Floats
    errors: Floats
    components: Mapping[str, Floats]
    component_displays: Mapping[str, Display]
    points: Mapping[str, CurvePoint]  # by observable or mode
