"""An object in a ROOT file: through uproot where that can read it, and else through ROOT."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rootlsq.errors import InputError
from rootlsq.pyroot import import_root
from rootlsq.readers.arrays.locations import Location
from rootlsq.readers.arrays.raw import Raw
from rootlsq.readers.arrays.request import Request
from rootlsq.readers.root.containers import member, pyroot_members, uproot_members
from rootlsq.readers.root.files import Found, open_path
from rootlsq.readers.root.pyroot_objects import alive, read_pyroot_object
from rootlsq.readers.root.uproot_objects import needs_root

# hadd adds up histograms, graphs, trees and TParameters. Of these it keeps a cycle for each job.
_NEVER_MERGED = ("TVectorT", "TMatrixT", "vector<", "RooRealVar", "RooFitResult", "TFitResult")
# What uproot raises for a class or a version that it does not know. Damage shows in unpacking, as other errors.
_UNKNOWN_FORM = (NotImplementedError, KeyError, AttributeError, TypeError, ValueError)


def read_stored(file: Location, request: Request, read_uproot: Callable[[Any], Raw]) -> Raw:
    import uproot

    with open_path(file.path, file.inside) as found:
        key = found.key
        try:
            source = None if needs_root(key.fClassName) else member(key.get(), found.within, uproot_members)
            is_readable = source is not None and not needs_root(getattr(source, "classname", ""))
            is_readable &= not type(source).__name__.startswith("Unknown_")
            raw = read_uproot(source) if is_readable else None
        except (*_UNKNOWN_FORM, uproot.DeserializationError) as error:
            if isinstance(error, InputError) or key.fClassName.startswith(("TTree", "TNtuple", "ROOT::")):
                raise
            raw = None
        raw = raw or _read_with_root(file, found, request)
    if key.fCycle > 1:
        raw = raw.remark(f"cycle {key.fCycle}")
    if found.older and key.fClassName.startswith(_NEVER_MERGED):
        request.leave(
            "cycles",
            f"all but the last of its {found.older + 1} cycles",
            f"hadd does not add up a {key.fClassName}, but keeps a cycle for each job: use a histogram for that. "
            f'If the newest is all, name it as "{file};{key.fCycle}"',
        )
    if raw.kind.startswith("TMatrixTSym") and len(raw.values) > 1 and not np.triu(raw.values, 1).any():
        return raw.warn("the matrix is diagonal. ROOT saves nothing that was set only below the diagonal")
    return raw


def _read_with_root(file: Location, found: Found, request: Request) -> Raw:
    try:
        root = import_root()
    except ImportError:
        raise InputError(
            f"only ROOT itself can read this {found.key.fClassName}, and PyROOT is not installed. Install it "
            "(or rootlsq's extra 'root'), or save the numbers as a histogram or a TMatrixD."
        ) from None
    with root.TDirectory.TContext(), root.TFile(str(file.path.resolve())) as opened:
        top = alive(opened.Get(found.key.object_path.lstrip("/")))
        return read_pyroot_object(member(top, found.within, pyroot_members), request.known_labels())
