"""A figure of expected data, or of a fit with inputs left out, says so, wherever it is drawn."""

import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec

from rootlsq.results.fit import FitResult
from rootlsq.writers.plots.canvas import Drawing

MARK = "Expected"

_Arguments = ParamSpec("_Arguments")


def marked(draw: Callable[_Arguments, Drawing]) -> Callable[_Arguments, Drawing]:
    """For a plot function whose first argument is a result, or several scans, and which takes a `label`."""

    @wraps(draw)
    def draw_marked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Drawing:
        call = signature(draw).bind(*arguments, **options)
        name, given = next(iter(call.arguments.items()))
        results: list[Any] = [given]
        if isinstance(given, Iterable):
            results = call.arguments[name] = list(given)
        expected = [getattr(result, "expected", False) is True for result in results]
        if expected and all(expected):
            call.arguments["label"] = f"{call.arguments.get('label', '').strip()}\n{MARK}".strip()
        elif any(expected):  # among measured curves, the legend tells which is which
            call.arguments[name] = [
                replace(scan, variant=f"{MARK.lower()} {scan.variant}".strip()) if scan.expected else scan
                for scan in results
            ]
        if isinstance(given, FitResult) and given.variant:
            call.arguments["label"] = f"{call.arguments.get('label', '').strip()}\n{textwrap.fill(given.variant, 30)}"
        return draw(*call.args, **call.kwargs)

    return draw_marked
