"""The laws as the simulator sees them, in double precision.

Compiled code takes only arrays, so `law_row` gives each law as a kind of duration and a row of numbers. Several laws
may share a kind. A kind has a branch in `draws`, and a subclass of `Duration` here for what the errors need: the
mean, the range and the weight of the tail. Nothing here uses the solvers' formulas, so each can check the other.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache, singledispatch
from typing import ClassVar, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.simulation.hazard_table import LARGEST_EXPONENT, LONGEST, HazardTable
from semimarkov.numeric.simulation.hazards import table_of_formula, table_of_scipy_law
from semimarkov.numeric.simulation.tabulation import Hazard, hazard_table
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.further_laws import Gompertz, InverseGaussian, LogLogistic, Lomax, Normal
from semimarkov.symbolic.modelling.laws import (
    Deterministic,
    Exponential,
    Gamma,
    Law,
    Lognormal,
    PhaseType,
    Uniform,
    Weibull,
    missing_piece,
)
from semimarkov.symbolic.modelling.scipy_laws import ScipyLaw
from semimarkov.symbolic.modelling.shifted_law import Shifted
from semimarkov.symbolic.modelling.survival_law import Survival

DETERMINISTIC, EXPONENTIAL, GAMMA, WEIBULL, LOGNORMAL, UNIFORM, PHASE_TYPE = range(7)
NORMAL, LOMAX, GOMPERTZ, LOG_LOGISTIC, INVERSE_GAUSSIAN, TABULATED, SHIFTED = range(7, 14)
_LAWS_KEPT = 256  # like units share a law, and a simulation tabulates each part of its system anew
_MOST_DOUBLINGS = 50  # by Markov's inequality, no quantile that is asked for lies further out
_LOG_HAZARDS = np.arange(-40, 4, 0.25)  # the nodes of a trapezoid rule that is exact to about 12 digits


class Span(NamedTuple):
    """The size of a duration. No value lies outside the range from `shortest` to `longest`.

    The mean may be infinite. The variation is infinite if the mean or the variance is.
    """

    mean: float
    variation: float  # the standard deviation over the mean
    shortest: float = 0.0
    longest: float = math.inf
    median: float = math.nan  # needed only if the mean is infinite

    @property
    def typical(self) -> float:
        """A finite time that stands for the duration: the mean if it is finite, and else the median."""
        return self.mean if self.mean < math.inf else self.median


class BeyondQuantile(NamedTuple):
    """What a duration X has beyond a quantile q. If EX² is infinite, the `length` is E(X − q | X > q)."""

    excess: float  # E(X − q)⁺
    length: float  # the mean of what is left at a random moment beyond q: E((X − q)⁺)² / 2E(X − q)⁺
    share_of_square: float  # E(X² − q²)⁺ / EX²


_WITHOUT_MEAN = BeyondQuantile(math.inf, LONGEST, 1.0)


@singledispatch
def law_row(law: Law) -> tuple[int, list[Expr] | NDArray[np.float64]]:
    """The kind of duration that has this law, and its row: exact numbers, or doubles."""
    raise missing_piece(law, law_row)


class Duration(ABC):
    """A random time X of one `kind`. Defining a subclass registers it.

    Few models need a `tail`, so scipy is imported only there.
    """

    kind: ClassVar[int]

    def __init_subclass__(cls) -> None:
        if cls.kind in _KINDS:
            raise TypeError(f"{cls.__name__} has the same kind as {_KINDS[cls.kind].__name__}")
        _KINDS[cls.kind] = cls

    def __init__(self, row: NDArray[np.float64]) -> None:
        self.row = row

    @abstractmethod
    def span(self) -> Span:
        """The mean, the variation and the range."""

    @abstractmethod
    def tail(self, chance: float) -> BeyondQuantile:
        """What lies beyond the quantile q for which P(X > q) = chance."""

    def _tail_from_shares(self, chance: float, q: float, shares: Sequence[float]) -> BeyondQuantile:
        """From q in units of the mean, and the shares of EX and of EX² that come from values above q."""
        square = 1 + self.span().variation ** 2
        first = shares[0] - q * chance
        second = square * shares[1] - 2 * q * shares[0] + q * q * chance
        return self._tail_from_excesses(q, first, second)

    def _tail_from_excesses(self, q: float, first: float, second: float) -> BeyondQuantile:
        """From q, E(X − q)⁺ and E((X − q)⁺)², all in units of the mean."""
        span = self.span()
        length = min(second / (2 * first) * span.mean, LONGEST)
        return BeyondQuantile(first * span.mean, length, (second + 2 * q * first) / (1 + span.variation**2))

    def _tail_from_table(self, chance: float, table: HazardTable) -> BeyondQuantile:
        span, q = self.span(), table.quantile(chance)
        if span.mean == math.inf:
            return _WITHOUT_MEAN
        first, second = (table.excess(order, q, span.mean) for order in (1, 2))
        if first == 0:
            return BeyondQuantile(0.0, 0.0, 0.0)
        if max(second, span.variation) == math.inf:
            return BeyondQuantile(first * span.mean, min(first * span.mean / chance, LONGEST), 1.0)
        return self._tail_from_excesses(q / span.mean, first, second)

    def _tail_from_hazard(self, chance: float, hazard: Hazard) -> BeyondQuantile:
        """From the cumulative hazard of a law on the whole positive axis."""
        return self._tail_from_table(chance, hazard_table(hazard, [0.0, math.inf]))


_KINDS: dict[int, type[Duration]] = {}


def duration_of(kind: int, row: NDArray[np.float64]) -> Duration:
    if kind not in _KINDS:
        raise NotImplementedError(f"the kind {kind} has no subclass of Duration: add one in {__name__}")
    return _KINDS[kind](row)


@lru_cache(maxsize=_LAWS_KEPT)
def duration_for(law: Law) -> Duration:
    """The duration that has this law, whose arguments must be numbers. Its row is shared, and must not be changed."""
    kind, row = law_row(law)
    return duration_of(kind, np.array(to_floats(row)) if isinstance(row, list) else row)


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, LARGEST_EXPONENT))


@law_row.register
def _(law: Deterministic) -> tuple[int, list[Expr]]:
    return DETERMINISTIC, [law.value]


class DeterministicDuration(Duration):
    kind = DETERMINISTIC

    def span(self) -> Span:
        (value,) = self.row
        return Span(value, 0.0, value, value)

    def tail(self, chance: float) -> BeyondQuantile:
        return BeyondQuantile(0.0, 0.0, 0.0)


@law_row.register
def _(law: Gamma) -> tuple[int, list[Expr]]:
    kind = EXPONENTIAL if isinstance(law, Exponential) else GAMMA
    return kind, [law.shape, 1 / law.rate]


class GammaDuration(Duration):
    kind = GAMMA

    def span(self) -> Span:
        shape, scale = self.row.tolist()
        return Span(shape * scale, 1 / math.sqrt(shape))

    def tail(self, chance: float) -> BeyondQuantile:
        shape, _ = self.row.tolist()
        return self._tail_from_shares(chance, *_gamma_shares(shape, chance))


def _gamma_shares(shape: float, chance: float) -> tuple[float, Sequence[float]]:
    from scipy import special

    x = special.gammainccinv(shape, chance)
    return x / shape, special.gammaincc([shape + 1, shape + 2], x)


class ExponentialDuration(GammaDuration):
    kind = EXPONENTIAL


@law_row.register
def _(law: Weibull) -> tuple[int, list[Expr]]:
    return WEIBULL, [1 / law.shape, law.scale]


class WeibullDuration(Duration):
    """X = scale·E^power, where E is standard exponential."""

    kind = WEIBULL

    def span(self) -> Span:
        power, scale = self.row.tolist()
        first, second = math.lgamma(1 + power), math.lgamma(1 + 2 * power)
        return Span(_exp(math.log(scale) + first), math.sqrt(max(math.expm1(second - 2 * first), 0)))

    def tail(self, chance: float) -> BeyondQuantile:
        from scipy import special

        power, _ = self.row.tolist()
        x = -math.log(chance)
        q = math.exp(power * math.log(x) - math.lgamma(1 + power))
        return self._tail_from_shares(chance, q, special.gammaincc([1 + power, 1 + 2 * power], x))


@law_row.register
def _(law: Lognormal) -> tuple[int, list[Expr]]:
    return LOGNORMAL, [law.mu, law.sigma]


class LognormalDuration(Duration):
    kind = LOGNORMAL

    def span(self) -> Span:
        mu, sigma = self.row.tolist()
        return Span(_exp(mu + sigma * sigma / 2), math.sqrt(math.expm1(sigma * sigma)))

    def tail(self, chance: float) -> BeyondQuantile:
        from scipy import special

        _, sigma = self.row.tolist()
        z = -special.ndtri(chance)
        q = math.exp(sigma * z - sigma * sigma / 2)
        return self._tail_from_shares(chance, q, special.ndtr([sigma - z, 2 * sigma - z]))


@law_row.register
def _(law: Uniform) -> tuple[int, list[Expr]]:
    return UNIFORM, [law.low, law.high - law.low]


class UniformDuration(Duration):
    kind = UNIFORM

    def span(self) -> Span:
        low, width = self.row.tolist()
        mean = low + width / 2
        return Span(mean, width / math.sqrt(12) / mean, low, low + width)

    def tail(self, chance: float) -> BeyondQuantile:
        """Beyond q the law is uniform on a stretch of the length chance·width."""
        span = self.span()
        low, width = self.row.tolist()
        stretch = chance * width / span.mean
        q = (low + width) / span.mean - stretch
        return self._tail_from_excesses(q, chance * stretch / 2, chance * stretch**2 / 3)


@law_row.register
def _(law: PhaseType) -> tuple[int, list[Expr]]:
    return PHASE_TYPE, [sympy.Integer(len(law.initial)), *law.initial, *(rate for row in law.generator for rate in row)]


class PhaseTypeDuration(Duration):
    """The row holds the number of phases, the initial chances α, and the generator S."""

    kind = PHASE_TYPE

    def __init__(self, row: NDArray[np.float64]) -> None:
        super().__init__(row)
        size = int(row[0])
        self.initial = row[1 : 1 + size]
        self.generator = row[1 + size :].reshape(size, size)
        self.means = np.linalg.solve(-self.generator, np.ones(size))  # from each phase: (−S)⁻¹1
        self.half_squares = np.linalg.solve(-self.generator, self.means)  # half the mean square: (−S)⁻²1

    def span(self) -> Span:
        mean = float(self.initial @ self.means)
        return Span(mean, math.sqrt(max(2 * float(self.initial @ self.half_squares) / mean / mean - 1, 0)))

    def tail(self, chance: float) -> BeyondQuantile:
        """The quantile is found bit by bit, and is rounded down to a multiple of a quarter of the mean."""
        from scipy import linalg

        mean = self.span().mean
        strides = [linalg.expm(self.generator * mean / 4)]  # each is twice as long as the one before
        while (self.initial @ strides[-1]).sum() > chance and len(strides) < _MOST_DOUBLINGS:
            strides.append(strides[-1] @ strides[-1])
        time, beyond = 0.0, self.initial  # the chance to be in each phase at that time
        for doublings, stride in reversed(list(enumerate(strides))):
            if (beyond @ stride).sum() > chance:
                time += 2**doublings * mean / 4
                beyond = beyond @ stride
        first = np.float64(beyond @ self.means) / mean
        second = 2 * np.float64(beyond @ self.half_squares) / mean / mean
        return self._tail_from_excesses(time / mean, first, second)


@law_row.register
def _(law: Normal) -> tuple[int, list[Expr]]:
    return NORMAL, [law.mu, law.sigma]


class NormalDuration(Duration):
    """The row holds the mean and the standard deviation before the law is conditioned to be positive."""

    kind = NORMAL

    def span(self) -> Span:
        mu, sigma = self.row.tolist()
        z = mu / sigma
        lift = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))  # of the mean, over σ
        return Span(mu + sigma * lift, math.sqrt(1 - lift * (z + lift)) / (z + lift))

    def tail(self, chance: float) -> BeyondQuantile:
        from scipy import special

        mu, sigma = self.row.tolist()
        return self._tail_from_hazard(
            chance, lambda t: special.log_ndtr(mu / sigma) - special.log_ndtr((mu - t) / sigma)
        )


@law_row.register
def _(law: Lomax) -> tuple[int, list[Expr]]:
    return LOMAX, [law.shape, law.scale]


class LomaxDuration(Duration):
    kind = LOMAX

    def span(self) -> Span:
        shape, scale = self.row.tolist()
        mean = scale / (shape - 1) if shape > 1 else math.inf
        variation = math.sqrt(shape / (shape - 2)) if shape > 2 else math.inf
        return Span(mean, variation, median=min(scale * (_exp(math.log(2) / shape) - 1), LONGEST))

    def tail(self, chance: float) -> BeyondQuantile:
        """Beyond q the law is Lomax's again, with the scale increased by q."""
        shape, _ = self.row.tolist()
        if shape <= 1:
            return _WITHOUT_MEAN
        further = chance ** (-1 / shape)  # E(X − q | X > q), in means
        if shape <= 2:
            return BeyondQuantile(chance * further * self.span().mean, further * self.span().mean, 1.0)
        second = 2 * chance * further**2 * (shape - 1) / (shape - 2)
        return self._tail_from_excesses((further - 1) * (shape - 1), chance * further, second)


@law_row.register
def _(law: Gompertz) -> tuple[int, list[Expr]]:
    return GOMPERTZ, [law.shape, law.scale]


class GompertzDuration(Duration):
    """X = scale·log(1 + E/shape), where E is standard exponential. The moments are integrals over log E."""

    kind = GOMPERTZ

    def span(self) -> Span:
        shape, scale = self.row.tolist()
        weights = np.exp(_LOG_HAZARDS - np.exp(_LOG_HAZARDS))
        times = np.log1p(np.exp(_LOG_HAZARDS) / shape)
        mean = float(np.average(times, weights=weights))
        return Span(scale * mean, math.sqrt(np.average((times / mean - 1) ** 2, weights=weights)))

    def tail(self, chance: float) -> BeyondQuantile:
        shape, scale = self.row.tolist()
        return self._tail_from_hazard(chance, lambda t: shape * np.expm1(t / scale))


@law_row.register
def _(law: LogLogistic) -> tuple[int, list[Expr]]:
    return LOG_LOGISTIC, [law.shape, law.scale]


class LogLogisticDuration(Duration):
    kind = LOG_LOGISTIC

    def span(self) -> Span:
        shape, scale = self.row.tolist()
        angle = math.pi / shape
        mean = scale * angle / math.sin(angle) if shape > 1 else math.inf
        variation = math.sqrt(max(math.tan(angle) / angle - 1, 0)) if shape > 2 else math.inf
        return Span(mean, variation, median=scale)

    def tail(self, chance: float) -> BeyondQuantile:
        shape, scale = self.row.tolist()
        if shape <= 1:
            return _WITHOUT_MEAN
        return self._tail_from_hazard(chance, lambda t: np.logaddexp(0, shape * (np.log(t) - math.log(scale))))


@law_row.register
def _(law: InverseGaussian) -> tuple[int, list[Expr]]:
    return INVERSE_GAUSSIAN, [law.shape / law.mean, law.mean]


class InverseGaussianDuration(Duration):
    """The row holds the shape of X/EX, and the mean."""

    kind = INVERSE_GAUSSIAN

    def span(self) -> Span:
        shape, mean = self.row.tolist()
        return Span(mean, 1 / math.sqrt(shape))

    def tail(self, chance: float) -> BeyondQuantile:
        from scipy import special

        shape, mean = self.row.tolist()

        def hazard(times: NDArray[np.float64]) -> NDArray[np.float64]:
            x = times / mean
            direct = special.log_ndtr(np.sqrt(shape / x) * (1 - x))
            reflected = 2 * shape + special.log_ndtr(-np.sqrt(shape / x) * (1 + x))
            return np.asarray(-direct - np.log(-np.expm1(reflected - direct)))

        return self._tail_from_hazard(chance, hazard)


@law_row.register
def _(law: Survival) -> tuple[int, NDArray[np.float64]]:
    return TABULATED, table_of_formula(law).row()


@law_row.register
def _(law: ScipyLaw) -> tuple[int, NDArray[np.float64]]:
    return TABULATED, table_of_scipy_law(law).row()


class TabulatedDuration(Duration):
    """The row is that of a `HazardTable`."""

    kind = TABULATED

    def span(self) -> Span:
        return _span_of_table(self.row.tobytes())

    def tail(self, chance: float) -> BeyondQuantile:
        return self._tail_from_table(chance, HazardTable.of_row(self.row))


@lru_cache(maxsize=_LAWS_KEPT)
def _span_of_table(row: bytes) -> Span:
    table = HazardTable.of_row(np.frombuffer(row))
    median, shortest = table.quantile(0.5), float(table.times[0])
    mean, square = (table.excess(order, 0.0, median) for order in (1, 2))
    variation = math.sqrt(max(square / mean / mean - 1, 0)) if square < math.inf else math.inf
    return Span(mean * median, variation, shortest, table.end, median)


@law_row.register
def _(law: Shifted) -> tuple[int, NDArray[np.float64]]:
    base = duration_for(law.base)
    return SHIFTED, np.concatenate([to_floats([law.shift]), [base.kind], base.row])


class ShiftedDuration(Duration):
    """The row holds the shift, and the kind and the row of the duration to which it is added."""

    kind = SHIFTED

    def __init__(self, row: NDArray[np.float64]) -> None:
        super().__init__(row)
        self.shift = float(row[0])
        self.base = duration_of(int(row[1]), row[2:])

    def span(self) -> Span:
        base, shift = self.base.span(), self.shift
        mean = base.mean + shift
        variation = base.variation * (base.mean / mean) if base.variation < math.inf else math.inf
        return Span(mean, variation, max(base.shortest + shift, 0.0), base.longest + shift, base.median + shift)

    def tail(self, chance: float) -> BeyondQuantile:
        """The shift s adds 2s·E(X − q)⁺ to E(X² − q²)⁺."""
        tail, base, span = self.base.tail(chance), self.base.span(), self.span()
        if span.variation == math.inf:
            return tail
        square = tail.share_of_square * (1 + base.variation**2) * (base.mean / span.mean) ** 2
        square += 2 * (self.shift / span.mean) * (tail.excess / span.mean)
        return tail._replace(share_of_square=square / (1 + span.variation**2))
