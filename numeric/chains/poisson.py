"""The number of events of a Poisson flow during a clock's time X, in the present decimal context.

Uniformisation at the rate r needs the chance of k events, which is a mixture of Poisson laws:

    aₖ = E[exp(−rX)·(rX)ᵏ / k!].

Each law registers its own with `mixture_of`: a closed form if there is one, and else the trapezoidal rule in log X.
That rule converges geometrically, as the integrand is analytic in a strip and falls quickly at both ends. Any
other law, which may have kinks or a heavy tail, takes the nodes of an adaptive Gauss rule for its density.

References
----------
L. N. Trefethen and J. A. C. Weideman, The exponentially convergent trapezoidal rule, SIAM Review 56, 2014.
"""

import decimal
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial, singledispatch
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.chains.algebra import time_before_leaving
from semimarkov.numeric.formulas.arithmetic import Precise
from semimarkov.numeric.formulas.compiler import Compiler
from semimarkov.numeric.formulas.integrals import CutIntegral, compile_integral
from semimarkov.numeric.formulas.precision import DIGITS_FOR_A_DOUBLE, Program, to_decimal
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Pdf, Tail, Variate, time_symbol
from semimarkov.symbolic.modelling.further_laws import Gompertz, InverseGaussian, LogLogistic, Lomax, Normal
from semimarkov.symbolic.modelling.laws import (
    Deterministic,
    Gamma,
    Law,
    Lognormal,
    Phases,
    PhaseType,
    Uniform,
    Weibull,
    missing_piece,
)
from semimarkov.symbolic.modelling.scipy_laws import ScipyLaw
from semimarkov.symbolic.modelling.shifted_law import Shifted
from semimarkov.symbolic.modelling.survival_law import Survival

# With n nodes for each unit of z, the error of the trapezoidal rule falls like exp(−2πdn) if the integrand is analytic
# within d of the real line, and like exp(−2π²w²n²) for a peak of width w. Each constant is a little below its theory.
_STRIP_GAIN = 7  # 2πd, with d below π/2, beyond which exp(−exp(z)) grows
_PEAK_GAIN = 19  # 2π²; in log X the chance of k events is a peak of width 1/√k
_GUARD_DIGITS = 3  # a node is dropped when its term is this many digits below the last one of the sum
_GUARD_DIGITS_OF_THE_RULE = 12  # the tolerance of quadrature takes ten
_PANEL_IN_ROOTS = 2  # in √(rt) every Poisson chance is a peak of width 1/2, so a panel is four such widths
_LONGEST_RUN_DIGITS = 1024  # of a time to go, in means; the chain's steps would need as many more digits


class Mixture(NamedTuple):
    """`chances(rate, count)` gives a₀ to aₖ for k = count − 1."""

    chances: Callable[[Decimal, int], list[Decimal]]
    is_closed_form: bool


@singledispatch
def mixture_of(law: Law) -> Mixture | None:
    """None says that the law has no mixture. Uniformisation then leaves a model that needs it to other solvers."""
    raise missing_piece(law, mixture_of)


def has_closed_form(law: Law) -> bool:
    """Whether uniformisation needs no quadrature for this law."""
    if law.phases is not None:
        return True
    mixture = mixture_of(law)
    return mixture is not None and mixture.is_closed_form


def events_during(law: Law, rate: Decimal, count: int) -> list[Decimal]:
    """The chances of 0, 1, ..., count − 1 events."""
    mixture = mixture_of(law)
    if mixture is None:
        raise Unsolved(f"this method does not work with a {type(law).__name__} law")
    return mixture.chances(rate, count)


def time_to_go(law: Law) -> Decimal:
    """How long a clock may still run: its mean residual life E X²/(2·E X).

    If that is infinite, it is a time beyond which lies less of the mean than the present precision can show.
    """
    if not law.has_finite_moment(1):
        raise Unsolved("a law has no finite mean")
    mean = to_decimal(law.moment(1))
    if law.has_finite_moment(2):
        return to_decimal(law.moment(2)) / (2 * mean) if mean else mean
    program, arithmetic, digits = Program({"X": law}), Precise(DIGITS_FOR_A_DOUBLE), decimal.getcontext().prec
    while digits <= _LONGEST_RUN_DIGITS:
        time = mean.scaleb(digits)
        tail = program.run({0: Tail(Variate("X"), 1, sympy.Rational(str(time)))}, arithmetic, {})[0]
        if tail.value + tail.error < arithmetic.context.mpf(str(mean.scaleb(-decimal.getcontext().prec))):
            return time
        digits += digits // 2
    raise Unsolved("the tail of a law is too long")


def _poisson(mean: Decimal, count: int) -> list[Decimal]:
    chances = [(-mean).exp()]
    for k in range(1, count):
        chances.append(chances[-1] * mean / k)
    return chances


@mixture_of.register
def _(law: PhaseType) -> None:
    """None is needed: the phases are states of the uniformised chain."""


@mixture_of.register
def _(law: Deterministic) -> Mixture:
    """The Poisson law itself."""
    return Mixture(lambda rate, count: _poisson(rate * to_decimal(law.value), count), is_closed_form=True)


@mixture_of.register
def _(law: Gamma) -> Mixture:
    """The negative binomial law."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        shape, own_rate = to_decimal(law.shape), to_decimal(law.rate)
        share = rate / (own_rate + rate)
        found = [(own_rate / (own_rate + rate)) ** shape]
        for k in range(1, count):
            found.append(found[-1] * share * (shape + k - 1) / k)
        return found

    return Mixture(chances, is_closed_form=True)


@mixture_of.register
def _(law: Uniform) -> Mixture:
    """aₖ = (P(at most k events by a) − P(at most k events by b)) / (rb − ra)."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        low, high = rate * to_decimal(law.low), rate * to_decimal(law.high)
        pairs = zip(accumulate(_poisson(low, count)), accumulate(_poisson(high, count)), strict=True)
        return [max(early - late, Decimal(0)) / (high - low) for early, late in pairs]

    return Mixture(chances, is_closed_form=True)


@mixture_of.register
def _(law: Shifted) -> Mixture | None:
    """The events during the shift and those during the rest add up."""
    phases = law.base.phases
    if not law.shift.is_positive:
        return None if isinstance(law.base, ScipyLaw) else _by_its_density(law)
    of_base = mixture_of(law.base) or (phases and _of_phases(phases))
    if not of_base:
        return None

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        early, late = _poisson(rate * to_decimal(law.shift), count), np.array(of_base.chances(rate, count))
        negligible = max(early).scaleb(-2 * decimal.getcontext().prec)
        total = np.full(count, Decimal(0))
        for k, chance in enumerate(early):
            if chance > negligible:
                total[k:] += late[: count - k] * chance
        return list(total)

    return Mixture(chances, of_base.is_closed_form)


def _of_phases(phases: Phases) -> Mixture:
    """aₖ = α·(rW)ᵏ·W·s, where W = (rI − S)⁻¹ has the times in the phases before an event, and s the final rates."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        size = len(phases.steps)
        rates, start = np.full((size, size + 1), Decimal(0)), np.full(size, Decimal(0))  # the last column is s
        for phase, steps in enumerate(phases.steps):
            for target, step in steps:
                rates[phase, size if target is None else target] = to_decimal(step)
        for phase, chance in phases.initial:
            start[phase] = to_decimal(sympy.S(chance))
        waiting = time_before_leaving(rates[:, :size], rates[:, size] + rate)
        found = []
        for _ in range(count):
            times = start @ waiting
            found.append(times @ rates[:, size])
            start = times * rate
        return found

    return Mixture(chances, is_closed_form=True)


@mixture_of.register
def _(law: ScipyLaw) -> None:
    """Its error does not fall as the precision rises, so the change between two precisions would not show it."""


@mixture_of.register
def _(law: Normal | Lomax | Gompertz | LogLogistic | InverseGaussian | Survival) -> Mixture:
    return _by_its_density(law)


def _by_its_density(law: Law) -> Mixture:
    def chances(rate: Decimal, count: int) -> list[Decimal]:
        digits, largest_mean = decimal.getcontext().prec, _largest_mean(count)
        arithmetic, t = Precise(digits + _GUARD_DIGITS_OF_THE_RULE), time_symbol("t")
        mass = sympy.Integral(Pdf(Variate("X"), t), (t, 0, math.ceil(largest_mean) / sympy.Rational(str(rate))))
        integral = CutIntegral(Compiler(arithmetic, {"X": law}, compile_integral), mass)
        nodes = []
        for stretch, _ in integral.stretches({}, partial(_landmarks_of_chances, float(rate), largest_mean)):
            if not integral.quadrature.total(stretch.panels, stretch.left_out).error * 10**digits < 1:
                raise Unsolved("the density of a law cannot be integrated to enough digits")
            for distance, term in integral.quadrature.weighted_nodes(stretch.integrand, stretch.panels):
                if term > arithmetic.epsilon**2:
                    nodes.append((Decimal(str(stretch.end + stretch.direction * distance)) * rate, Decimal(str(term))))
        if not nodes:
            return [Decimal(0)] * count
        means, masses = np.array(sorted(nodes)).T
        return _mixed(means, masses * np.exp(-means), count)

    return Mixture(chances, is_closed_form=False)


def _landmarks_of_chances(rate: float, largest_mean: float, end: float, side: int) -> Iterator[float]:
    """Logarithms of distances from an end, between which every Poisson chance is smooth enough for the rule."""
    root = math.sqrt(largest_mean)
    distances = [side * (k * k - rate * end) for k in range(_PANEL_IN_ROOTS, math.ceil(root), _PANEL_IN_ROOTS)]
    yield from (math.log(distance / rate) for distance in distances if distance > 1)
    yield from (math.log(2**k / rate) for k in range(math.ceil(math.log2(2 * _PANEL_IN_ROOTS * root))))
    yield from (-(2 ** (k / 2)) - math.log(rate) for k in range(math.ceil(2 * math.log2(_depth()))))


def _largest_mean(count: int) -> float:
    """A Poisson law of a larger mean has next to no mass below `count`."""
    return 2 * count + 3 * _depth()


class _LogScale(NamedTuple):
    """A law as log X = centre + spread·Z, where Z has the density exp(exponent(z)) / divisor.

    Outside the range from `low` to `high`, Z has a chance of at most exp(−`_depth()`).
    """

    centre: Decimal
    spread: Decimal
    low: float
    high: float
    exponent: Callable[[NDArray[np.object_]], NDArray[np.object_]]
    divisor: Decimal = Decimal(1)


def _depth() -> float:
    """The precision, in powers of e."""
    return decimal.getcontext().prec * math.log(10)


@mixture_of.register
def _(law: Weibull) -> Mixture:
    """Z is the logarithm of a standard exponential variate."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        scale = _LogScale(
            centre=to_decimal(law.scale).ln(),
            spread=1 / to_decimal(law.shape),
            low=-_depth(),
            high=math.log(_depth()) + 0.5,
            exponent=lambda z: z - np.exp(z),
        )
        return _by_trapezoids(scale, rate, count)

    return Mixture(chances, is_closed_form=False)


@mixture_of.register
def _(law: Lognormal) -> Mixture:
    """Z is standard normal."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        reach = math.sqrt(2 * _depth())
        scale = _LogScale(
            centre=to_decimal(law.mu),
            spread=to_decimal(law.sigma),
            low=-reach,
            high=reach,
            exponent=lambda z: -z * z / 2,
            divisor=to_decimal(sympy.sqrt(2 * sympy.pi)),
        )
        return _by_trapezoids(scale, rate, count)

    return Mixture(chances, is_closed_form=False)


def _by_trapezoids(scale: _LogScale, rate: Decimal, count: int) -> list[Decimal]:
    depth, spread = _depth(), float(scale.spread)
    high = min(scale.high, (math.log(_largest_mean(count)) - float(scale.centre + rate.ln())) / spread)
    per_unit = math.ceil(max(1, spread) * depth / _STRIP_GAIN + spread * math.sqrt(count * depth / _PEAK_GAIN))
    nodes = range(math.floor(scale.low * per_unit), math.ceil(max(high, scale.low) * per_unit) + 1)
    z = np.array([Decimal(k) / per_unit for k in nodes])
    means = np.exp(scale.centre + scale.spread * z) * rate
    return _mixed(means, np.exp(scale.exponent(z) - means) / (per_unit * scale.divisor), count)


def _mixed(means: NDArray[np.object_], terms: NDArray[np.object_], count: int) -> list[Decimal]:
    """A mixture of Poisson laws whose `means` rise. The `terms` are their weights times their chances of no event."""
    chances: list[Decimal] = []
    for k in range(1, count + 1):
        chances.append(terms.sum())
        negligible = chances[-1].scaleb(-decimal.getcontext().prec - _GUARD_DIGITS)
        first = int(np.argmax(terms > negligible))  # earlier nodes have smaller means, and only fall further behind
        means = means[first:]
        terms = terms[first:] * means / k
    return chances
