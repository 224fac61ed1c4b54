"""Which side of each asymmetric error a running fit uses."""

from dataclasses import dataclass

import numpy as np

from rootlsq.arrays import Floats


@dataclass
class Sides:
    """The side that each asymmetric error is on, from minus (0) to plus (1).

    With correlations the minimum can lie on the kink, each side pointing to the other. Halving the
    move at each further reversal then finds the error in between at which the fit rests.
    """

    values: Floats
    direction: Floats
    reversals: Floats

    @classmethod
    def begin(cls, errors: int, batch: int) -> "Sides":
        return cls(np.full((errors, batch), 0.5), np.zeros((errors, batch)), np.zeros((errors, batch)))

    def follow(self, wanted: Floats) -> Floats:
        move = np.nan_to_num(wanted - self.values)
        self.reversals += move * self.direction < 0
        reach = 0.5 ** np.maximum(self.reversals - 4, 0)
        self.direction = np.where(move == 0, self.direction, np.sign(move))
        self.values = self.values + np.clip(move, -reach, reach)
        return self.values
