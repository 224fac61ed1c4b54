"""Saved results, from JSON back to their records."""

import json
from pathlib import Path
from typing import TypeAlias, get_args

from rootlsq.decoding import read_text
from rootlsq.errors import InputError
from rootlsq.errors import located
from rootlsq.results.fit import FitResult
from rootlsq.results.json_text import check_format
from rootlsq.results.scans import FeldmanCousins
from rootlsq.results.scans import Scan
from rootlsq.results.scans import Scan2D
from rootlsq.results.toys import ToySummary

AnyResult: TypeAlias = FitResult | Scan | Scan2D | FeldmanCousins | ToySummary
_KINDS = {kind._kind: kind for kind in get_args(AnyResult)}


def read_result(path: Path) -> AnyResult:
    text = read_text(path)
    with located(str(path)):
        try:
            content = json.loads(text)
            check_format(content)
            result: AnyResult = _KINDS[content["kind"]]._from_content(content)
            return result
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"this is no whole result of rootlsq ({error!r})") from None
