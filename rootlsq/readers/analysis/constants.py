"""Formulas of constants, which stand wherever a number does, and texts that take a member's labels."""

import glob
import os
import re
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rootlsq.arrays import Mask
from rootlsq.errors import InputError, located
from rootlsq.formula.grammar import parse
from rootlsq.formula.indices import Binding, Bound, Constant, Entry, Indices
from rootlsq.formula.members import split_member
from rootlsq.formula.namespace import Definition, Namespace
from rootlsq.formula.program import Program
from rootlsq.formula.quadrature import COARSEST
from rootlsq.formula.refinement import ADVICE, THOROUGH, finer, outermost
from rootlsq.readers.arrays.finishing import is_square_root
from rootlsq.readers.arrays.inline import names_a_source
from rootlsq.readers.arrays.labelled import Labelled
from rootlsq.readers.arrays.notation import is_notation
from rootlsq.readers.arrays.request import TABLE_KEYS

_IN_A_FILE = re.compile(r"(?<!:):(?!:)")  # "file.root:object", but not TMath::Pi
_FILE_NAME = re.compile(r"\.[A-Za-z]{2,}\w*$")
_ENTRY_KEYS = ({"value", "error"}, {"minus", "plus"})


def unbind(value: Any) -> tuple[Any, Binding]:
    return (value.value, value.binding) if isinstance(value, Bound) else (value, {})


def is_function(value: object) -> bool:
    """Many PyROOT objects can be called, too."""
    return callable(value) and not hasattr(value, "ClassName")


def points_into_a_file(text: str) -> bool:
    return _IN_A_FILE.search(re.sub(r"`[^`]*`|\[[^][]*\]", "", text)) is not None


class Constants:
    """The numbers that an analysis has before any fit: its tables, and the definitions that use only those."""

    def __init__(self, folder: Path) -> None:
        self.indices = Indices()
        self.arrays: dict[Constant, Labelled] = {}  # as they were read, with their errors
        self.taken: dict[tuple[str, ...], Entry] = {}  # those that brought an error, by place and labels
        self.percent: dict[Constant, Mask] = {}  # the entries that were written with a %
        self.exact: set[Constant] = set()  # those that stood where they could have brought an error, and had none
        self._folder = folder
        self._verdicts: dict[str, bool] = {}  # which texts are formulas; the members of a family share theirs
        self._names: Callable[[], tuple[Mapping[str, Definition], Collection[str]]] = lambda: ({}, ())

    def know(self, names: Callable[[], tuple[Mapping[str, Definition], Collection[str]]]) -> None:
        """Say how to get the definitions and the names that the fit varies, should a formula need them."""
        self._names = names
        vars(self).pop("_namespace", None)

    @cached_property
    def _namespace(self) -> Namespace:
        definitions, varied = self._names()
        return Namespace({}, definitions, self.indices, barred=varied)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_names", "_namespace")}

    def number(self, formula: object) -> float:
        if isinstance(text := unbind(formula)[0], str) and not self._is_formula(text) and is_notation(text):
            raise InputError(f"expected a plain number, not '{text}'")
        node, graph = self._namespace.node(formula), self._namespace.graph
        if (value := graph.value(node)) is not None:
            return value
        nothing = np.zeros((0, 1))
        fineness, rough = finer(graph, outermost(graph, [node]), nothing, COARSEST, THOROUGH)
        value = float(Program(graph, [node], fineness)(nothing)[0, 0])
        if rough.any() or not np.isfinite(value):
            raise InputError(ADVICE)
        return value

    def text(self, value: Any, *, mathematics: bool = False, bare_index: bool = True) -> Any:
        """A text in which {t} and {column[t]} are filled in. So is one that is nothing but t or column[t].

        Between the dollar signs of `mathematics` the braces stay, as they group there.
        """
        text, binding = unbind(value)
        if not isinstance(text, str) or not self.indices.labels:
            return text
        if (whole := self._filling(text, binding)) is not None and (bare_index or text not in binding):
            return whole

        def fill(found: re.Match[str]) -> str:
            if (filling := self._filling(found[1], binding)) is None:
                return found[0]
            in_mathematics = mathematics and len(re.findall(r"(?<!\\)\$", text[: found.start()])) % 2
            return f"{{{filling.strip('$')}}}" if in_mathematics else filling

        return re.sub(r"\{([^{}]+)\}", fill, text)

    def _filling(self, text: str, binding: Binding) -> str | None:
        if text in binding:
            return binding[text]
        if not (split := split_member(text)):
            return None
        entry = self.indices.entry(*split, binding)
        if entry is None and any(index in binding for index in self.indices.held(split[1])):
            return f"{split[0]}[{','.join(self.indices.resolved(split[1], binding))}]"
        return entry and entry.text

    def source(self, spec: Any, place: tuple[str, ...], *, scalar: bool, errors: bool) -> Any:
        """A source as `Inputs` takes it, with numbers for its formulas. `errors` says if constants bring theirs."""
        text = unbind(spec)[0]
        if isinstance(text, str):
            return self._entry(spec, place, errors) if scalar and self._is_formula(text) else self.text(spec)
        if isinstance(spec, list | tuple):
            return [self._item(item, (*place, str(n)), errors) for n, item in enumerate(spec, 1)]
        if not isinstance(spec, dict):
            return self._entry(spec, place, errors) if scalar and isinstance(spec, Bound) else text
        if names_a_source(spec):
            return self.options(spec, place, errors)
        if set(spec) == {"value"} and isinstance(unbind(spec["value"])[0], str):
            entry = self._item(spec["value"], place, errors)
            return entry if isinstance(entry, dict) and "value" in entry else {"value": entry}
        errors = errors and set(spec) not in _ENTRY_KEYS
        return {key: self._item(item, (*place, str(key)), errors) for key, item in spec.items()}

    def options(self, spec: dict[str, Any], place: tuple[str, ...], errors: bool) -> dict[str, Any]:
        """A table with `from`. Its values are texts, but for the few that hold numbers."""
        is_inline = isinstance(spec["from"], dict | list) and not any(key in spec for key in ("count", *TABLE_KEYS))
        options = {}
        for key, item in spec.items():
            if key == "generated" or (key == "from" and is_inline):
                options[key] = self.source(item, (*place, key), scalar=False, errors=errors and key == "from")
            elif key == "scale":
                options[key] = self._item(item, (*place, key), False)
            else:
                options[key] = self._texts(item, key not in TABLE_KEYS)
        return options

    def _texts(self, item: Any, bare_index: bool) -> Any:
        if isinstance(item, dict):
            return {key: self._texts(value, bare_index) for key, value in item.items()}
        if isinstance(item, list):
            return [self._texts(value, bare_index) for value in item]
        return self.text(item, bare_index=bare_index)

    def _item(self, item: Any, place: tuple[str, ...], errors: bool) -> Any:
        if isinstance(item, float | int):
            return item
        text = unbind(item)[0]
        with located("" if isinstance(item, dict | list | tuple) else ", ".join(f"'{key}'" for key in place[1:])):
            found = self.source(item, place, scalar=True, errors=errors)
        return {"from": found} if isinstance(item, Bound) and isinstance(text, str) and _is_path(found) else found

    def _is_formula(self, text: str) -> bool:
        if text not in self._verdicts:
            is_other = points_into_a_file(text) or _FILE_NAME.search(text) or text.lower() == "poisson"
            self._verdicts[text] = not (is_other or is_notation(text) or self._names_a_file(text))
        return self._verdicts[text]

    def _names_a_file(self, text: str) -> bool:
        """Where there are no constants, "lumi*" may well be a pattern."""
        path = os.path.expanduser(text)  # noqa: PTH111 - Path.expanduser raises for an unknown user
        if os.path.isfile(self._folder / path):  # noqa: PTH113 - Path.is_file raises for an impossible name
            return True
        has_constants = self.indices.arrays or self.indices.singles
        return not has_constants and any(glob.iglob(path, root_dir=self._folder))  # noqa: PTH207 - may be absolute

    def _entry(self, formula: object, place: tuple[str, ...], errors: bool) -> float | dict[str, Any]:
        value = self.number(formula)
        if not errors or not (entry := self.with_error(formula)):
            if errors and (alone := self._alone(formula)) and alone.constant not in self.arrays:
                self.exact.add(alone.constant)
            return value
        array, self.taken[place] = self.arrays[entry.constant], entry
        assert array.errors is not None
        minus, plus = (float(side[entry.position]) for side in array.asymmetric or (array.errors,) * 2)
        return {"value": value, "error": minus if minus == plus else {"minus": minus, "plus": plus}}

    def with_error(self, formula: object) -> Entry | None:
        """The constant that a formula is, if it is nothing else and has an error."""
        entry = self._alone(formula) if self.arrays else None
        array = self.arrays.get(entry.constant) if entry else None
        return entry if entry and array and (array.bare is None or not array.bare[entry.position]) else None

    def percentage(self, formula: object) -> float | None:
        """The fraction that a formula is, if it is nothing but a constant that was written with a %."""
        entry = self._alone(formula)
        is_percent = entry and entry.constant in self.percent and self.percent[entry.constant][entry.position]
        return float(entry.value) if entry and is_percent else None

    def _alone(self, formula: object) -> Entry | None:
        text, binding = unbind(formula)
        if not (self.indices.arrays or self.indices.singles) or not isinstance(text, str) or not self._is_formula(text):
            return None
        return self._namespace.resolver.entry(parse(text), binding)

    def add(self, constant: Constant, array: Labelled) -> None:
        """Errors that are just sqrt(value) are none of their own: such counts stay Poisson."""
        if array.percent is not None:
            self.percent[constant] = array.percent
        if array.errors is not None and not (
            array.values.ndim == 2 and is_square_root(array.errors, array.values).all()
        ):
            self.arrays[constant] = array


def _is_path(found: object) -> bool:
    return isinstance(found, str) and (points_into_a_file(found) or bool(_FILE_NAME.search(found)))
