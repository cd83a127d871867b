"""The survival function and the density of a law of scipy.stats, in doubles, each with an estimate of its error.

scipy states no errors. Some of its survival functions are right to the last digit far into the tail, some are 1 − F,
and some come from a quadrature. So each law is measured: on short cells, from the median out into the tail,

    F̄(a) − F̄(b)   is compared with   ∫ f(t) dt from a to b.

Beyond the time at which the two no longer agree, only a bound is used: F̄ falls on at least as the power that it has
there, or as the power of its far tail if that is less.
"""

import math
import warnings
from functools import lru_cache

import numpy as np

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.symbolic.functions import Expr, name_of
from semimarkov.symbolic.modelling.scipy_laws import ScipyLaw

_LEAST_ERROR = 1e-12  # relative; several of scipy's special functions, each as `Doubles.rough` has it
_MARGIN = 10  # of an error over the disagreement that was seen
_CHANCES = (0.9, 0.7, 0.5, 0.3, 0.1)  # at these values of F̄ the bulk is measured
_CELL = 0.02  # the share of F̄ that a cell holds; on so short a cell the rule is exact
_RULE = np.polynomial.legendre.leggauss(8)
_RUNGS, _RUNGS_AT_ONCE = 800, 8  # times in the tail, at distances that grow by √2; a slow law is not asked for many
_LOST = 1e-4  # a relative disagreement from which F̄ counts as noise
_SLOWER = 0.95  # the bound falls a little more slowly than F̄
_STEEPEST = 50.0  # no higher power is relied on
_CACHED_LAWS = 64


class MeasuredLaw:
    """A law of scipy.stats, with what was found about its accuracy."""

    def __init__(self, law: ScipyLaw) -> None:
        self.frozen = law.frozen
        self.horizon = self.last_bound = math.inf  # beyond that time, F̄ is below this bound times a power
        self.power = 0.0
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            bulk = as_floats(self.frozen.isf(_CHANCES))
            worst = float(np.nanmax([*self._disagreements(bulk), 0]))
            self.least_error = _LEAST_ERROR + _MARGIN * worst
            self.times, self.errors = [bulk[-1]], [self.least_error]  # relative errors of F̄ up to these times
            self.floor = _MARGIN * (worst + Doubles.epsilon)  # an absolute error beyond the last of those times
            if not law.is_bounded:
                self._follow_the_tail(bulk[-1], bulk[-1] - bulk[len(bulk) // 2], law.tail_index)

    def _disagreements(self, times: Floats) -> Floats:
        """Relative to F̄. Of two cells the better counts, as the density may have a kink in one."""
        survival = self.frozen.sf(times)
        width = _CELL * np.minimum(survival / self.frozen.pdf(times), times)
        edges = times[:, None] + width[:, None] * np.arange(3)
        nodes = edges[:, :2, None] + width[:, None, None] * (_RULE[0] + 1) / 2
        masses = self.frozen.pdf(nodes) @ _RULE[1] * width[:, None] / 2
        return as_floats(abs(masses + np.diff(self.frozen.sf(edges))).min(axis=1) / survival)

    def _follow_the_tail(self, start: float, spread: float, index: float) -> None:
        rungs = start + spread * 2 ** (np.arange(_RUNGS) / 2 - 2)
        blocks = rungs.reshape(-1, _RUNGS_AT_ONCE)
        for time, seen in (pair for block in blocks for pair in zip(block, self._disagreements(block), strict=True)):
            self.horizon = time
            if not 0 <= seen < _LOST:
                break
            self.times.append(time)
            self.errors.append(max(self.errors[-1], _MARGIN * seen))
        last = self.times[-1]
        survival = float(self.frozen.sf(last))
        self.floor = _MARGIN * survival * self.errors[-1]
        self.power = _SLOWER * min(last * float(self.frozen.pdf(last)) / survival, index, _STEEPEST)
        at_horizon = abs(float(self.frozen.sf(self.horizon))) + self.floor
        self.last_bound = at_horizon if at_horizon < survival else survival

    def __call__(self, time: Ball, is_density: bool) -> Ball:
        """The density or F̄. The error of the time, and scipy's rounding of it, count by what they change."""
        t = as_floats(time.value)
        drift = as_floats(time.error) + 2 * Doubles.epsilon * abs(t)
        near = np.minimum(np.stack(np.broadcast_arrays(t, t - drift, t + drift)), self.horizon)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = self._density(near) if is_density else as_floats(self.frozen.sf(near))
            error = abs(values[1:] - values[0]).max(axis=0)
            bound = self.last_bound * (self.horizon / t) ** self.power
            if is_density:
                error, bound = error + values[0] * self.least_error, bound * _STEEPEST / t
            else:
                rung = np.searchsorted(self.times, t)
                relative = np.array([*self.errors, self.errors[-1]])[rung]
                error = error + values[0] * relative + self.floor * (rung == len(self.times))
        beyond = t > self.horizon
        return Ball(np.where(beyond, 0, values[0])[()], np.where(beyond, bound, error)[()] + Doubles.tiny)

    def _density(self, times: Floats) -> Floats:
        """Its logarithm may be known where a step of the density itself overflows."""
        values = as_floats(self.frozen.pdf(times))
        if np.isfinite(values).all():
            return values
        return np.where(np.isfinite(values), values, np.exp(self.frozen.logpdf(times)))


@lru_cache(maxsize=_CACHED_LAWS)
def measured(arguments: tuple[Expr, ...]) -> MeasuredLaw:
    """The law of a `ScipyFunction` that has these arguments before its time."""
    return MeasuredLaw(ScipyLaw(name_of(arguments[0]), arguments[1:]))
