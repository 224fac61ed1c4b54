"""Whether the terms of a node cancel for all values, as those of the imaginary part of N * A * conj(A) do.

The arithmetic is done exactly, modulo a large prime, with an arbitrary number for all else. A rational function
that is not 0 gives 0 there only by a chance of its degree over the prime.
"""

import math
from random import Random

import numpy as np

from rootlsq.formula.graph import Graph, Node, total

_PRIME = 2**127 - 1


def vanishes(graph: Graph, output: Node) -> bool:
    residues: dict[Node, int] = {}
    random = Random(0)
    for node in graph.needed([output]):
        operation, operands = graph.nodes[node]
        values = [residues[operand] for operand in operands]
        if isinstance(operation, float) and math.isfinite(operation):
            values, operation = list(operation.as_integer_ratio()), np.divide
        if operation is total:
            residue = sum(values)
        elif operation is np.negative:
            residue = -values[0]
        elif operation is np.multiply:
            residue = values[0] * values[1]
        elif operation is np.divide and values[1] % _PRIME:
            residue = values[0] * pow(values[1], -1, _PRIME)
        else:
            residue = random.randrange(_PRIME)
        residues[node] = residue % _PRIME
    return residues[output] == 0
