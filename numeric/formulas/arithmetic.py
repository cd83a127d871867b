"""Numbers that carry a bound on their error, at any precision (mpmath) or as arrays of doubles (numpy)."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import mpmath
import numpy as np
import scipy.special

from semimarkov.symbolic.errors import Unsupported

Real: TypeAlias = Any  # an mpmath number, or a numpy array or scalar

_TERMS_OF_SCIPYS_SERIES = 2000  # for the incomplete gamma function; it stops there, converged or not
_DEVIATIONS_BEFORE_THE_SERIES = 4  # it uses that series from 4.5 standard deviations below the mean downwards
_FAR_ABOVE_THE_MEAN = 1.3  # it changes its formula at 1.4 times the mean
_TERMS_OF_THE_EXPONENTIAL = 20  # 1/20! is far below the rounding of doubles


class Ball(NamedTuple):
    """The true value is within `error` of `value`. A value that cannot be had has an infinite or NaN error."""

    value: Real
    error: Real


class Arithmetic(ABC):
    """`epsilon` bounds the relative error of one operation, `elementary` that of exp, log or a power, and `rough`
    that of a special function.

    A value below `tiny` may lose its digits, or come out as zero.
    """

    tiny: Real
    epsilon: Real
    elementary: Real
    rough: Real
    infinity: Real

    @abstractmethod
    def ratio(self, numerator: int, denominator: int = 1) -> Real: ...

    @abstractmethod
    def choose(self, condition: Any, yes: Callable[[], Real], no: Callable[[], Real]) -> Real: ...

    @abstractmethod
    def call(self, name: str, *args: Real) -> Real:
        """exp, log, loggamma, erfc, or Q, the regularised upper incomplete gamma function."""

    @abstractmethod
    def matrix_exponential(self, rows: Sequence[Sequence[Real]]) -> list[list[Real]]: ...

    def exact(self, numerator: int, denominator: int = 1) -> Ball:
        value = self.ratio(numerator, denominator)
        representable = abs(numerator) < 2**53 and denominator.bit_count() == 1 and denominator < 2**53
        return Ball(value, self.ratio(0) if representable else abs(value) * self.epsilon)

    def pick(self, condition: Any, yes: Ball, no: Ball) -> Ball:
        return Ball(
            self.choose(condition, lambda: yes.value, lambda: no.value),
            self.choose(condition, lambda: yes.error, lambda: no.error),
        )

    def add(self, terms: Sequence[Ball]) -> Ball:
        rounding = sum(abs(term.value) for term in terms) * (self.epsilon * (len(terms) - 1))
        return Ball(sum(term.value for term in terms), sum(term.error for term in terms) + rounding)

    def multiply(self, a: Ball, b: Ball) -> Ball:
        value = a.value * b.value
        return Ball(value, (abs(a.value) + a.error) * b.error + abs(b.value) * a.error + abs(value) * self.epsilon)

    def invert(self, a: Ball) -> Ball:
        clear = abs(a.value) > 2 * a.error
        value = self.choose(clear, lambda: 1 / a.value, lambda: self.ratio(0))
        spread = self.choose(
            clear, lambda: abs(value) * (2 * a.error / abs(a.value) + self.epsilon), lambda: self.infinity
        )
        return Ball(value, spread)

    def whole_power(self, a: Ball, exponent: int) -> Ball:
        if exponent < 0:
            return self.whole_power(self.invert(a), -exponent) if exponent < -1 else self.invert(a)
        value = a.value**exponent
        slope = exponent * (abs(a.value) + a.error) ** (exponent - 1)
        return Ball(value, slope * a.error + abs(value) * self.elementary)

    def power(self, base: Ball, exponent: Ball) -> Ball:
        result = self.exp(self.multiply(exponent, self.log(base)))
        return self.pick((base.value == 0) & (base.error == 0) & (exponent.value > 0), self.exact(0), result)

    def exp(self, a: Ball) -> Ball:
        value = self.call("exp", a.value)
        error = self.choose(
            a.error < 0.5, lambda: value * (2 * a.error + self.elementary), lambda: self.call("exp", a.value + a.error)
        )
        return Ball(value, error + self.tiny)

    def log(self, a: Ball) -> Ball:
        clear = a.value > 2 * a.error
        value = self.choose(clear, lambda: self.call("log", a.value), lambda: self.ratio(0))
        error = self.choose(clear, lambda: 2 * a.error / a.value + abs(value) * self.elementary, lambda: self.infinity)
        return Ball(value, error)

    def loggamma(self, a: Ball) -> Ball:
        """For a > 0, where |ψ(a)| ≤ |log a| + 1/a."""
        logarithm = self.log(a)
        value = self.choose(a.value > 0, lambda: self.call("loggamma", a.value), lambda: self.ratio(0))
        slope = abs(logarithm.value) + abs(self.invert(a).value) + 1
        return Ball(value, slope * a.error + (abs(value) + 1) * 4 * self.elementary + logarithm.error)

    def erfc(self, a: Ball) -> Ball:
        value = self.call("erfc", a.value)
        return Ball(value, value * (4 * (abs(a.value) + 1) * a.error + self.rough) + self.tiny)

    def upper_gamma(self, shape: Ball, x: Ball) -> Ball:
        """For x > 0. The slope of log Q in x is the gamma law's hazard rate, at most 1 + 1/x."""
        value = self.call("Q", shape.value, x.value)
        in_shape = abs(self.log(x).value) + abs(self.log(shape).value) + self.invert(shape).value + 2
        in_x = x.error + self.choose(x.value > 0, lambda: x.error / x.value, lambda: x.error)
        return Ball(value, value * (2 * in_x + in_shape * shape.error + self.rough) + self.tiny)


class Precise(Arithmetic):
    """mpmath numbers in a context of their own, so that mpmath's global precision is never touched."""

    def __init__(self, digits: int) -> None:
        self.digits, self.context = digits, mpmath.MPContext()
        self.context.dps = digits
        self.epsilon = self.elementary = self.context.ldexp(1, 1 - self.context.prec)
        self.rough, self.infinity = 256 * self.epsilon, self.context.inf
        self._huge, self.tiny = self.context.ldexp(1, 55), self.context.ldexp(1, -(2**53))

    def ratio(self, numerator: int, denominator: int = 1) -> Real:
        return self.context.fdiv(numerator, denominator)

    def choose(self, condition: Any, yes: Callable[[], Real], no: Callable[[], Real]) -> Real:
        return yes() if condition else no()

    def call(self, name: str, *args: Real) -> Real:
        context, x = self.context, args[-1]
        if any(context.isnan(arg) for arg in args):
            return context.nan
        if name == "exp" and abs(x) > self._huge:  # beyond any digits asked for, and ever slower to compute
            return context.inf if x > 0 else context.zero
        if name in ("Q", "erfc") and x > (self._huge if name == "Q" else 2**27):
            return context.zero
        if name != "Q":
            return getattr(context, name)(x)
        try:
            return context.gammainc(args[0], x, regularized=True)
        except (mpmath.libmp.NoConvergence, ValueError):
            raise Unsupported("the incomplete gamma function cannot be computed for a shape this large") from None

    def matrix_exponential(self, rows: Sequence[Sequence[Real]]) -> list[list[Real]]:
        return list(self.context.expm(self.context.matrix(rows)).tolist())


def _may_be_nonzero(a: Ball) -> Any:
    return (a.value != 0) | (a.error != 0)


class Doubles(Arithmetic):
    """Use it under `numpy.errstate(all="ignore")`: both sides of a choice are computed."""

    epsilon, rough, infinity, tiny = 2.0**-53, 2e-13, math.inf, sys.float_info.min
    elementary = 4 * epsilon  # two units of the last place; numpy tests its functions to one

    def _with_underflow(self, result: Ball, may_be_nonzero: Any) -> Ball:
        """Only a true zero may have no error."""
        return Ball(result.value, result.error + self.tiny * may_be_nonzero)

    def exact(self, numerator: int, denominator: int = 1) -> Ball:
        result = super().exact(numerator, denominator)
        return self._with_underflow(result, numerator != 0 and abs(result.value) < self.tiny / self.epsilon)

    def multiply(self, a: Ball, b: Ball) -> Ball:
        return self._with_underflow(super().multiply(a, b), _may_be_nonzero(a) & _may_be_nonzero(b))

    def invert(self, a: Ball) -> Ball:
        return self._with_underflow(super().invert(a), True)

    def whole_power(self, a: Ball, exponent: int) -> Ball:
        return self._with_underflow(super().whole_power(a, exponent), _may_be_nonzero(a))

    def upper_gamma(self, shape: Ball, x: Ball) -> Ball:
        """scipy's Q(a, x) has two errors beyond `rough`.

        Far above the mean it takes exp(a log x − x − log Γ(a)), and the rounding of those terms becomes a relative
        error; nearer to the mean the terms are of the size of x − a.
        Below the mean it cuts off the series of 1 − Q after n terms. What is left out is the chance that a gamma
        variable of the shape b = a + n is below x, which is at most exp(−(b − x)²/2b).
        """
        value, error = super().upper_gamma(shape, x)
        a, b = shape.value, shape.value + _TERMS_OF_SCIPYS_SERIES
        terms = (x.value + 2 * a * np.log1p(x.value)) * (x.value > _FAR_ABOVE_THE_MEAN * a)
        rounding = 4 * self.epsilon * (terms + np.maximum(x.value - a, 0))
        by_series = x.value < a - _DEVIATIONS_BEFORE_THE_SERIES * np.sqrt(a)
        left_out = np.exp(-((b - x.value) ** 2) / (2 * b)) * by_series
        return Ball(value, error + value * rounding + left_out)

    def ratio(self, numerator: int, denominator: int = 1) -> Real:
        try:
            return np.float64(numerator / denominator)
        except OverflowError:
            return np.float64(math.nan)

    def choose(self, condition: Any, yes: Callable[[], Real], no: Callable[[], Real]) -> Real:
        return yes() if np.all(condition) else np.asarray(np.where(condition, yes(), no()))[()]

    def call(self, name: str, *args: Real) -> Real:
        special = {"loggamma": scipy.special.gammaln, "erfc": scipy.special.erfc, "Q": scipy.special.gammaincc}
        return (special.get(name) or getattr(np, name))(*args)

    def matrix_exponential(self, rows: Sequence[Sequence[Real]]) -> list[list[Real]]:
        """G is the generator of some phases, times a time. With q its largest rate, exp G = exp(−q)·exp(G + qI).

        G + qI has no negative entry, so nothing cancels in its series or in the squarings. scipy's `expm` loses half
        the digits if G is triangular and two rates are nearly equal.
        """
        entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), axis=-1)
        size, identity = len(rows), np.eye(len(rows))
        matrices = np.nan_to_num(entries).clip(-1e30, 1e30).reshape(*entries.shape[:-1], size, size)
        fastest = abs(matrices).max(axis=(-2, -1), keepdims=True)
        halvings = np.maximum(np.frexp(fastest)[1], 0)
        step, result = np.ldexp(matrices + fastest * identity, -halvings), identity
        for order in range(_TERMS_OF_THE_EXPONENTIAL, 0, -1):
            result = identity + step @ result / order
        result = result * np.exp(-np.ldexp(fastest, -halvings))
        for done in range(halvings.max(initial=0)):
            result = np.where(done < halvings, result @ result, result)
        return [[result[..., i, j] for j in range(size)] for i in range(size)]
