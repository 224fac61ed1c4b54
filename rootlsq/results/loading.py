"""Saved results, from JSON back to their records."""

import json
from pathlib import Path
from typing import TypeAlias, get_args

from rootlsq.decoding import read_text
from rootlsq.errors import InputError, located
from rootlsq.results.fit import FitResult
from rootlsq.results.json_text import check_format
from rootlsq.results.review import Review
from rootlsq.results.scans import BayesLimit, FeldmanCousins, Scan, Scan2D
from rootlsq.results.significance import Significance
from rootlsq.results.toys import ToySummary

AnyResult: TypeAlias = FitResult | Scan | Scan2D | FeldmanCousins | BayesLimit | Significance | Review | ToySummary
_KINDS = {kind._kind: kind for kind in get_args(AnyResult)}
# What reading, showing or drawing a result may raise if its file was edited.
DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def read_result(path: Path) -> AnyResult:
    text = read_text(path)
    with located(str(path)):
        try:
            content = json.loads(text)
            check_format(content)
            result: AnyResult = _KINDS[content["kind"]]._from_content(content)
            str(result)  # entries that contradict each other fail here, where the file can be named
            return result
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(f"this is no whole result of rootlsq ({error!r})") from None
