"""The functions of cuts that work number by number, under their names in C++ and in ROOT."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from rootlsq.errors import InputError

_PLAIN = "sqrt exp log log2 log10 sin cos tan sinh cosh tanh floor ceil sign fmod hypot fabs copysign isnan isfinite"
_RENAMED: dict[str, Callable[..., Any]] = {
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "abs": np.absolute,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "sq": np.square,
    "int": np.trunc,
    "erf": special.erf,
    "erfc": special.erfc,
    "double": np.positive,
    "float": np.positive,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
}
_SAME_IN_TMATH = (
    "Sqrt Exp Log Log2 Log10 Sin Cos Tan ASin ACos ATan ATan2 SinH CosH TanH ASinH ACosH ATanH Abs Min Max Sq "
    "Floor Ceil Hypot Erf Erfc IsNaN"
)
_TMATH: dict[str, Callable[..., Any]] = {
    "Power": np.power,
    "Nint": np.rint,
    "FloorNint": np.floor,
    "CeilNint": np.ceil,
    "Sign": np.copysign,
    "Finite": np.isfinite,
    "Freq": special.ndtr,
    "Gamma": special.gamma,
    "LnGamma": special.gammaln,
    "Even": lambda x: np.trunc(x) % 2 == 0,
    "Odd": lambda x: np.trunc(x) % 2 == 1,
    "Range": lambda low, high, x: np.clip(x, low, high),
    "Prob": lambda chi2, ndf: np.where((ndf >= 1) & (chi2 >= 0), special.chdtrc(np.trunc(ndf), chi2), 0.0),
    "Gaus": lambda x, mean=0.0, sigma=1.0, normalised=0.0: (
        np.exp(-0.5 * ((x - mean) / sigma) ** 2) / np.where(normalised, np.sqrt(2 * np.pi) * sigma, 1)
    ),
    "BreitWigner": lambda x, mean=0.0, width=1.0: width / (2 * np.pi) / ((x - mean) ** 2 + width**2 / 4),
    "Pi": lambda: np.float64(np.pi),
    "TwoPi": lambda: np.float64(2 * np.pi),
    "PiOver2": lambda: np.float64(np.pi / 2),
    "PiOver4": lambda: np.float64(np.pi / 4),
    "RadToDeg": lambda: np.float64(180 / np.pi),
    "DegToRad": lambda: np.float64(np.pi / 180),
    "Sqrt2": lambda: np.float64(np.sqrt(2)),
    "E": lambda: np.float64(np.e),
}
_C = {name: getattr(np, name) for name in _PLAIN.split()} | _RENAMED

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **_C,
    **{f"std::{name}": function for name, function in _C.items()},
    **{f"TMath::{name}": _C[name.lower()] for name in _SAME_IN_TMATH.split()},
    **{f"TMath::{name}": function for name, function in _TMATH.items()},
    "TVector2::Phi_mpi_pi": lambda angle: (angle + np.pi) % (2 * np.pi) - np.pi,
}


def _mass(x: Any, y: Any, z: Any, t: Any) -> Any:
    square = t**2 - x**2 - y**2 - z**2
    return np.sign(square) * np.sqrt(abs(square))


# The methods of a TLorentzVector, of its four components.
METHODS: dict[str, Callable[[Any, Any, Any, Any], Any]] = {
    **dict.fromkeys((".Px", ".X"), lambda x, y, z, t: x),
    **dict.fromkeys((".Py", ".Y"), lambda x, y, z, t: y),
    **dict.fromkeys((".Pz", ".Z"), lambda x, y, z, t: z),
    **dict.fromkeys((".E", ".T", ".Energy"), lambda x, y, z, t: t),
    **dict.fromkeys((".Pt", ".Perp"), lambda x, y, z, t: np.hypot(x, y)),
    **dict.fromkeys((".P", ".Rho"), lambda x, y, z, t: np.sqrt(x**2 + y**2 + z**2)),
    **dict.fromkeys((".M", ".Mag"), _mass),
    **dict.fromkeys((".M2", ".Mag2"), lambda x, y, z, t: t**2 - x**2 - y**2 - z**2),
    ".Phi": lambda x, y, z, t: np.arctan2(y, x),
    ".Theta": lambda x, y, z, t: np.arctan2(np.hypot(x, y), z),
    ".CosTheta": lambda x, y, z, t: np.cos(np.arctan2(np.hypot(x, y), z)),
    ".Eta": lambda x, y, z, t: np.arcsinh(z / np.hypot(x, y)),
}


def check_arguments(name: str, given: int, least: int, most: int | None = None) -> None:
    if not least <= given <= (most or least):
        wanted = f"{least} to {most}" if most and most > least else str(least)
        raise InputError(f"{name}() takes {wanted} argument{'s' * (wanted != '1')}, not {given}")


def arity(function: Callable[..., Any]) -> tuple[int, int]:
    """The least and the most arguments."""
    if isinstance(function, np.ufunc):
        return function.nin, function.nin
    parameters = inspect.signature(function).parameters.values()
    return sum(parameter.default is parameter.empty for parameter in parameters), len(parameters)
