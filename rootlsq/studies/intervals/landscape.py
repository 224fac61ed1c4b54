"""The test statistic of the measured data, and its minima: one for each branch that the search has found."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rootlsq.arrays import Floats
from rootlsq.errors import ConvergenceError
from rootlsq.fitter.batches import taken
from rootlsq.fitter.health import expects_nothing
from rootlsq.fitter.iteration import Solution, Status, solve
from rootlsq.fitter.minimum import Minimum
from rootlsq.model.likelihood import Statistic, chi2_of, likelihood_of
from rootlsq.model.periods import centred
from rootlsq.studies.solutions.minima import EQUAL, Minima
from rootlsq.studies.solutions.starts import around

MOST_BRANCHES = 64  # with their copies; a profile follows the few that its quantities tell apart


@dataclass(frozen=True)
class Landscape:
    minima: Minima
    fit: Minimum  # the lowest minimum of the fit itself
    statistic: Statistic
    branches: Solution  # the minima of the statistic, lowest first
    held: Floats | None  # where V is taken, if it is held
    advance: Callable[[int], None] = lambda fits: None  # a progress bar

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, minima: Minima, names: Collection[str], statistic_name: str, renew: bool = False) -> "Landscape":
        fit = minima.lowest
        renew = renew or expects_nothing(fit)  # such a variance is no guide to any other point
        statistic = (
            chi2_of(fit.model, renew) if statistic_name == "chi2" else likelihood_of(fit.model, fit.x, fit.sides)
        )
        statistic = replace(statistic, model=centred(statistic.model, names, statistic.widened(fit.x)))
        model, held = statistic.model, fit.x if statistic.holds_v else None
        x = statistic.widened(minima.branches(names)[:, :MOST_BRANCHES])
        found = solve(model, model.measured[:, None], x, guess=x, held=held, tolerance=1e-5, with_errors=False)
        found = taken(found, found.status == Status.CONVERGED)
        if not len(found.chi2):
            raise ConvergenceError("the minimum of the likelihood was not found beside the fit's; try --statistic chi2")
        # Of equals the first stays in front, which is the one that the start leads to.
        order = np.argsort(np.where(found.chi2 < found.chi2.min() + EQUAL, -np.inf, found.chi2), kind="stable")
        return cls(minima, fit, statistic, taken(found, order), held)

    @classmethod
    def of_one(cls, minimum: Minimum, statistic_name: str) -> "Landscape":
        """With that one branch alone."""
        return cls.of(Minima(minimum, minimum.model.periods, 0, [minimum]), (), statistic_name)

    @property
    def is_exact(self) -> bool:
        """Whether a fit minimises the statistic. It leaves dV/dm out, so where V varies it ends slightly beside."""
        own, renewed = self.fit.model.own_errors, self.statistic.name == "chi2" and not self.statistic.holds_v
        return not renewed and not (own.rule == "pdg" and len(own.asymmetric))

    @cached_property
    def lowest(self) -> Minimum:
        """The minimum of the statistic on the first branch."""
        return self._linearised(0)

    def minimum(self, branch: int) -> Minimum:
        return self._linearised(branch) if branch else self.lowest

    def _linearised(self, branch: int) -> Minimum:
        return Minimum.of(self.statistic.model, taken(self.branches, np.array([branch])))

    def scattered(self, count: int, seed: int) -> Floats:
        """Starts as a search draws them, for branches that appear only when a quantity is held."""
        minima, random = self.minima, np.random.default_rng(seed)
        return self.statistic.widened(around(minima.followed, count, minima.periods, random, signs=False))
