"""Whether the libraries that would be imported are new enough.

pip sees to that in the environment that it fills. But PYTHONPATH comes first, and an experiment's software puts
its own libraries there. An old one then fails in ways that look like a fault of the input.
"""

import os
import re
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from rootlsq.errors import InputError

# As in pyproject.toml, by the name that is imported.
FLOORS = {
    "awkward": "2.8.2",
    "click": "8.1",
    "cloudpickle": "2.2",
    "fontTools": "4.38",
    "hist": "2.7",
    "loky": "3.4",
    "matplotlib": "3.9",
    "mplhep": "0.3.35",
    "mplhep_data": "0.0.3",
    "numpy": "1.26",
    "openpyxl": "3.1",
    "rich": "12.6",
    "scipy": "1.12",
    "threadpoolctl": "3.5",
    "uproot": "5.7.8",
    "yaml": "6.0",
}
DISTRIBUTIONS = {"yaml": "pyyaml"}  # where they have another name


@cache
def check_libraries() -> None:
    """Refuse to work with libraries that are too old, and say how to get the right ones."""
    found = {name: place for name in FLOORS if (place := _place(name))}
    versions = {name: _version(name, place) for name, place in found.items()}
    if not (old := [name for name, version in versions.items() if () < _numbers(version) < _numbers(FLOORS[name])]):
        return
    facts = "; ".join(f"{name} {versions[name]} in {found[name]} (needed: {FLOORS[name]})" for name in old)
    in_front = {Path(entry).resolve() for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry}
    if in_front & {found[name] for name in old}:
        own = sysconfig.get_path("purelib")
        remedy = (
            "PYTHONPATH, as an LCG view sets it, hides the libraries that were installed with rootlsq. Unset it, "
            f'or to keep PyROOT put them first: export PYTHONPATH="{own}{os.pathsep}$PYTHONPATH"'
        )
    else:
        wanted = " ".join(f'"{DISTRIBUTIONS.get(name, name)}>={FLOORS[name]}"' for name in old)
        remedy = f"Upgrade with: {sys.executable} -m pip install {wanted}"
    raise InputError(f"too old for rootlsq: {facts}. {remedy}")


def _place(name: str) -> Path | None:
    """The entry of the module search path that the library comes from."""
    with suppress(ImportError, ValueError):
        if (spec := find_spec(name)) and spec.origin:
            return Path(spec.origin).parents[bool(spec.submodule_search_locations)].resolve()
    return None


def _version(name: str, place: Path) -> str:
    """From the record beside the library if there is just one, since importing them all would take seconds."""
    record = re.compile(rf"{DISTRIBUTIONS.get(name, name)}-(\d[^-]*)(-.*)?\.(dist|egg)-info", re.IGNORECASE)
    versions = [match[1] for entry in _entries(place) if (match := record.fullmatch(entry))]
    if len(versions) == 1:
        return versions[0]
    with suppress(Exception):  # it may never be needed, and if it is, its own error will tell more
        return str(import_module(name).__version__)
    return ""


@cache
def _entries(folder: Path) -> list[str]:
    return [path.name for path in folder.glob("*-info")]


def _numbers(version: str) -> tuple[int, ...]:
    release = re.match(r"\d+(\.\d+)*", version)
    return (*map(int, release[0].split(".")), 0, 0)[:3] if release else ()
