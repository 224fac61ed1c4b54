"""A program's steps for a small batch, where the cost is that of the calls and not of the numbers.

Steps that do the same and do not wait for each other, as those for the points of a line shape, are one NumPy call.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.formula.graph import times_log, total

Step: TypeAlias = tuple[int, Any, list[int], set[int]]  # its slot, the function, its inputs, those it uses last


class Levels:
    """All values of a batch lie in one table, a row each. Those `inside` integrals have more axes, and lie apart."""

    def __init__(
        self,
        steps: Sequence[Step],
        constants: Sequence[Any],
        variables: Sequence[tuple[int, int]],
        outputs: Sequence[int],
        inside: Collection[int],
    ) -> None:
        levels, groups = [0] * len(constants), defaultdict[tuple[int, Any, int], list[Step]](list)
        for step in steps:
            slot, operation, inputs, _ = step
            levels[slot] = level = 1 + max([levels[i] for i in inputs], default=0)
            is_plain = isinstance(operation, np.ufunc) or operation in (total, times_log)
            alone = not is_plain or slot in inside or (inside and any(i in inside for i in inputs))
            groups[level, None if alone else operation, len(inputs)].append(step)
        ordered = sorted(groups.items(), key=lambda group: group[0][0])
        known = [slot for slot, value in enumerate(constants) if value is not None and slot not in inside]
        slots = [*known, *(slot for slot, _ in variables), *(step[0] for _, group in ordered for step in group)]
        self._row = np.zeros(len(constants), np.intp)
        self._row[slots] = np.arange(len(slots))
        self._constants = np.array(
            [float(np.ravel(constants[s])[0]) if np.ndim(constants[s]) else constants[s] for s in known]
        )
        self._variables, self._outputs = [index for _, index in variables], self._row[list(outputs)]
        self._apart = {slot: constants[slot] for slot in inside}
        self._height = len(slots)
        self._calls: list[tuple[Any, Any, int, int]] = [
            (
                operation,
                group if operation is None else self._row[np.array([step[2] for step in group]).T],
                self._row[group[0][0]],
                len(group),
            )
            for (_, operation, _), group in ordered
        ]

    def __call__(self, x: Floats) -> Floats:
        table, known, apart = np.empty((self._height, x.shape[1])), len(self._constants), self._apart.copy()
        table[:known] = self._constants[:, None]
        table[known : known + len(self._variables)] = x[self._variables]
        for operation, inputs, first, count in self._calls:
            if operation is None:
                self._one_by_one(inputs, table, apart)
                continue
            operands, result = table.take(inputs, axis=0), table[first : first + count]
            if operation is total:
                np.add.reduce(operands, axis=0, out=result)
            elif operation is times_log:
                result[:] = times_log(*operands)
            else:
                operation(*operands, out=result)
        return table[self._outputs]

    def _one_by_one(self, steps: Any, table: Floats, apart: dict[int, Any]) -> None:
        for slot, operation, inputs, _ in steps:
            value = operation(*[apart[i] if i in apart else table[self._row[i]] for i in inputs])
            if slot in apart:
                apart[slot] = value
            else:
                table[self._row[slot]] = value
