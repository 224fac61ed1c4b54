"""The built-in functions of formulas, under their plain and their ROOT names."""

import numpy as np

_PLAIN: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "abs": np.absolute,
}
_TMATH = "Sqrt Exp Log Log10 Sin Cos Tan ASin ACos ATan ATan2 SinH CosH TanH Abs"

FUNCTIONS: dict[str, np.ufunc] = {
    **_PLAIN,
    **{f"TMath::{name}": _PLAIN[name.lower()] for name in _TMATH.split()},
    "fabs": np.absolute,
    "pow": np.power,
    "TMath::Power": np.power,
}
PI_CALL = "TMath::Pi"
