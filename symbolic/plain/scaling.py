"""An integral of a smooth function, laid out so that a plain quadrature, as mpmath's or scipy's, finds its mass.

Such a quadrature expects the mass near 1, an integrand of the size 1, and no strong singularity. So the variable is
changed. If the integrand falls at the rate r from the start of its range, the distance d from there becomes

    d = uᵖ/r                       for 0 < u < ∞, on an infinite range,
    d = L·uᵖ / (1 + rL·(1 − uᵖ))   for 0 < u < 1, on a range of the length L.

The second is L·uᵖ if rL is small, and like the first if rL is large. The rate is a formula in the parameters, so the
layout follows them. The power p ≥ 1 smooths a singularity at 0, and shortens a heavy tail. No limit holds a symbol:
sympy's `lambdify` and `series` go wrong on those. Any positive r and p give the same value, so these choices affect
only the accuracy of a quadrature.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import product
from math import inf, prod

import sympy

from semimarkov.symbolic.functions import Expr, MatrixExponential, Time
from semimarkov.symbolic.plain.primitives import AtTheModel, NoMonomials, closed_form, monomials

_WIDE = 1.5  # the spread of log X above which a law's tail is shortened
_SHORT = 10  # a range of at most so many decay lengths needs no scale
_STEEP = 3  # with a higher power p the other factors fall abruptly near u = 1, and the range is cut there
_STIFF, _TRANSIENT = 100, 30  # a matrix that is so much faster than the rest gets a range of so many of its own times
_MOST_TERMS = 30  # of an integrand, each of which gets a scale of its own

_DISTANCE = Time("<distance>", positive=True)


class Falling(sympy.Function):
    """Falling(value, point, width, spread) is the value. It falls to nothing as the point grows by some widths.

    `spread` is that of log X, for the law from which the value comes.
    """

    is_real = True

    @classmethod
    def eval(cls, value: Expr, point: Expr, width: Expr, spread: Expr) -> Expr | None:
        return value if value.is_Rational or not point.has(Time) else None


def unmarked(node: Expr) -> Expr:
    return node.replace(Falling, lambda value, *_: value)


@cache
def bound_variable(name: str) -> sympy.Dummy:
    """No symbol of a user's can capture it, or be captured."""
    return sympy.Dummy(name, positive=True)


def rough(number: float) -> Expr:
    """A scale need not be exact, and a short one is easier to read and to compute with."""
    return sympy.Rational(f"{number:.3g}")


def slope_of(expression: Expr, variable: Expr) -> Expr | None:
    """Of an expression that is linear in the variable."""
    with suppress(NoMonomials):
        terms = [term for term in monomials(expression, variable) if term.power != 0 or term.rate != 0]
        if all(term.power == 1 and term.rate == 0 for term in terms):
            return sympy.Add(*(term.factor for term in terms))
    return None


class Layout:
    """`letters` name the variables of integration, from the innermost outwards."""

    def __init__(self, at: AtTheModel, letters: list[str]) -> None:
        self.at, self.letters = at, letters

    def integral(self, body: Expr, t: Expr, low: Expr, high: Expr) -> Expr:
        """Of a body that is smooth between the limits, which are in order."""
        if body == 0:
            return body
        if low == -sympy.oo:
            if high == sympy.oo:
                return self.integral(body, t, low, sympy.S.Zero) + self.integral(body, t, sympy.S.Zero, high)
            return self._from_an_end(body.xreplace({t: high - _DISTANCE}), sympy.oo)
        length = high if high == sympy.oo else high - low
        onwards = body.xreplace({t: low + _DISTANCE})
        slopes = (slope_of(mark.args[1], t) for mark in body.atoms(Falling))
        if length == sympy.oo or not any(slope is not None and slope.is_negative for slope in slopes):
            return self._from_an_end(onwards, length)
        if (closed := closed_form(unmarked(onwards), _DISTANCE, length, self.at)) is not None:
            return closed
        # The mass, or a singularity, may lie at the upper end too.
        backwards = body.xreplace({t: high - _DISTANCE})
        return self._from_an_end(onwards, length / 2) + self._from_an_end(backwards, length / 2)

    def _from_an_end(self, body: Expr, length: Expr) -> Expr:
        """The result keeps the marks of its factors, for an integral around it."""
        factor, body = body.as_independent(_DISTANCE, as_Add=False)
        value = closed_form(unmarked(body), _DISTANCE, length, self.at)
        if value is None:
            value = sympy.Add(*(self._scaled(part, rate, length) for rate, part in self._by_rate(body, length).items()))
        for mark in sympy.Mul.make_args(body):
            if isinstance(mark, Falling):
                value = Falling(value, mark.args[1].xreplace({_DISTANCE: sympy.S.Zero}), *mark.args[2:])
        return factor * value

    def _by_rate(self, body: Expr, length: Expr) -> dict[Expr, Expr]:
        """The terms of the body by their rates, unless they are too many, or some would diverge alone."""
        sums = [sympy.Add.make_args(f) if f.has(Falling, sympy.exp) else (f,) for f in sympy.Mul.make_args(body)]
        if prod(map(len, sums)) <= _MOST_TERMS:
            parts: dict[Expr, list[Expr]] = defaultdict(list)
            for factors in product(*sums):
                parts[self._rate(sympy.Mul(*factors))].append(sympy.Mul(*factors))
            if len(parts) > 1 and (length != sympy.oo or self._fall_quickly(parts)):
                return {rate: sympy.Add(*terms) for rate, terms in parts.items()}
        return {self._rate(body): body}

    def _fall_quickly(self, parts: dict[Expr, list[Expr]]) -> bool:
        degrees = (self._degree(unmarked(term), at_zero=False) for terms in parts.values() for term in terms)
        return 0 not in parts and all(degree == -sympy.oo for degree in degrees)

    def _rate(self, node: Expr) -> Expr:
        """How fast it falls with the distance; 0 if it is not known to. A sum lasts as long as its slowest term."""
        if not node.has(_DISTANCE):
            return sympy.S.Zero
        if isinstance(node, Falling):
            slope = slope_of(node.args[1], _DISTANCE)
            if slope == 0:
                return self._rate(node.args[0])
            return slope / node.args[2] if slope is not None and slope.is_positive else sympy.S.Zero
        if node.is_Mul:
            return sympy.Add(*map(self._rate, node.args))
        if node.is_Add:
            rates = set(map(self._rate, node.args))
            return sympy.S.Zero if 0 in rates else 1 / sympy.Add(*(1 / rate for rate in rates))
        if isinstance(node, sympy.Pow) and node.exp.is_positive:
            return self._rate(node.base)
        if isinstance(node, sympy.exp) and (slope := slope_of(node.args[0], _DISTANCE)) is not None:
            if slope.is_negative:
                return -slope
            if (self.at(slope) or 0) < 0:
                return sympy.Abs(slope, evaluate=False)
        return sympy.S.Zero

    def _degree(self, node: Expr, at_zero: bool) -> Expr:
        """The a for which it behaves like dᵃ near 0 or ∞. Any function but a logarithm is taken to fall quickly."""
        if not node.has(_DISTANCE) or isinstance(node, sympy.log):
            return sympy.S.Zero
        if node == _DISTANCE:
            return sympy.S.One
        if node.is_Mul:
            return sympy.Add(*(self._degree(factor, at_zero) for factor in node.args))
        if node.is_Add:
            degrees = [self._degree(term, at_zero) for term in node.args]
            return (min if at_zero else max)(degrees, key=lambda degree: self.at(degree) or 0)
        if isinstance(node, sympy.Pow) and not node.exp.has(_DISTANCE):
            return node.exp * self._degree(node.base, at_zero)
        return sympy.S.Zero if at_zero else -sympy.oo

    def _power(self, body: Expr, is_infinite: bool) -> Expr:
        """With p ≥ 1/m, a singularity dᵐ⁻¹ at 0 goes, and a tail d⁻ᵐ⁻¹ falls at least like u⁻²."""
        plain = unmarked(body)
        margins = {1 + self._degree(plain, at_zero=True)}
        if is_infinite:
            margins.add(-1 - self._degree(plain, at_zero=False))
            spreads = (mark.args[3] for mark in body.atoms(Falling) if mark.args[1].has(_DISTANCE))
            margins.update(1 / spread for spread in spreads if (self.at(spread) or 0) > _WIDE)
        margins = {margin for margin in margins if 0 < (self.at(margin) or 0) < inf}
        constants = [sympy.S.One, *(1 / margin for margin in margins if not margin.free_symbols)]
        largest = max(constants, key=lambda constant: self.at(constant) or 0)
        return largest + sympy.Add(*(1 / margin for margin in margins if margin.free_symbols))

    def _scaled(self, body: Expr, rate: Expr, length: Expr) -> Expr:
        if not rate.free_symbols and not rate.is_Rational and (number := self.at(rate)):
            rate = rough(number)
        if length == sympy.oo and (start := self._transient(body, rate)) is not None:
            rest = body.xreplace({_DISTANCE: _DISTANCE + start})
            return self._changed(body, rate, start) + self._changed(rest, rate, length)
        return self._changed(body, rate, length)

    def _transient(self, body: Expr, rate: Expr) -> Expr | None:
        """The time in which the fast part of a matrix exponential dies, if that is short."""
        for entry in body.atoms(MatrixExponential):
            fastest = -sympy.Add(*(row.args[i] for i, row in enumerate(entry.args[0].args)))
            if rate != 0 and (self.at(fastest / rate) or 0) > _STIFF:
                return _TRANSIENT / fastest
        return None

    def _changed(self, body: Expr, rate: Expr, length: Expr) -> Expr:
        """The integral in u. While it is built, positive symbols stand for the scales, so that powers split."""
        p, body = self._power(body, length == sympy.oo), unmarked(body)
        u = bound_variable(self.letters[_nesting(body)])
        scale, divisor = sympy.Dummy(positive=True), sympy.Dummy(positive=True)
        distance, slope = scale * u**p, scale * p * u ** (p - 1)
        ranges = [(sympy.S.Zero, sympy.S.One)]
        values: dict[Expr, Expr] = {scale: length}
        if length == sympy.oo:
            values = {scale: 1 / rate if rate != 0 else sympy.S.One}
            is_steep = (self.at(p) or 0) > _STEEP
            ranges = [*ranges, (sympy.S.One, sympy.oo)] if is_steep else [(sympy.S.Zero, sympy.oo)]
            if (growth := next(_inner_growths(body), None)) is not None:
                # A library would try exp(−exp(10²⁰)). In the logarithm of the distance that is an ordinary decay.
                distance, slope = sympy.log(1 + growth * distance) / growth, slope / (1 + growth * distance)
        elif rate != 0 and not ((rate * length).is_number and rate * length <= _SHORT):
            distance, slope = distance / divisor, slope / divisor**2
            values = {scale: length / (1 + rate * length), divisor: 1 - u**p * rate * length / (1 + rate * length)}
        factor, integrand = _separated(body.xreplace({_DISTANCE: distance}) * slope, u, divisor)
        integrand = integrand.xreplace(values)
        return factor.xreplace(values) * sympy.Add(*(sympy.Integral(integrand, (u, *ends)) for ends in ranges))


def _nesting(node: Expr) -> int:
    return max((1 + _nesting(inner.function) for inner in node.atoms(sympy.Integral)), default=0)


def _inner_growths(body: Expr) -> Iterator[Expr]:
    """The b of each exp(b·d) that grows inside another exponential, as in a Gompertz law."""
    for outer in sympy.ordered(body.atoms(sympy.exp)):
        for inner in sympy.ordered(outer.args[0].atoms(sympy.exp)):
            if (slope := slope_of(inner.args[0], _DISTANCE)) is not None and slope.is_positive:
                yield slope


def _start_and_rest(exponent: Expr, variables: tuple[Expr, ...]) -> tuple[Expr, Expr]:
    """The constant part of an exponent and the rest, if neither can overflow alone."""
    start, rest = sympy.expand_mul(exponent, deep=False).as_independent(*variables, as_Add=True)
    return (start, rest) if start.is_negative and rest.is_negative else (sympy.S.Zero, exponent)


def _size_of(total: Expr, variables: tuple[Expr, ...]) -> Expr:
    """Of a sum of times, such as x + c·u. It is 1 for anything else."""
    constant, _ = total.as_independent(*variables, as_Add=True)
    terms = sympy.Add.make_args(total.xreplace(dict.fromkeys(variables, sympy.S.One)))
    size = sympy.Add(*(-term if term.is_negative else term for term in terms))
    is_time = total.is_Add and constant not in (0, 1) and not total.has(sympy.Function, sympy.Integral)
    return size if is_time and size.is_positive else sympy.S.One


def _separated(integrand: Expr, *variables: Expr) -> tuple[Expr, Expr]:
    """The constant factor and the rest, in which the powers of each variable are one, and so are the exponentials."""
    constants, rest, exponents = [], [], []
    powers: dict[Expr, list[Expr]] = defaultdict(list)
    for factor in sympy.Mul.make_args(integrand):
        if isinstance(factor, sympy.exp):
            start, varying = _start_and_rest(factor.args[0], variables)
            constants.append(sympy.exp(start))
            exponents.append(varying)
            continue
        base, exponent = factor.as_base_exp()
        parts = sympy.Mul.make_args(base)
        for part in parts if all(part.is_positive for part in parts) else [base]:
            inner, power = part.as_base_exp()
            if inner in variables:
                powers[inner].append(power * exponent)
            elif part.has(*variables) or exponent.has(*variables):
                size = _size_of(part, variables) if not exponent.has(*variables) else sympy.S.One
                constants.append(size**exponent)
                rest.append(sympy.Add(*(term / size for term in sympy.Add.make_args(part))) ** exponent)
            else:
                constants.append(part**exponent)
    joined = (variable ** sympy.expand(sympy.Add(*own)) for variable, own in powers.items())
    return sympy.Mul(*constants), sympy.Mul(*joined, *rest, sympy.exp(sympy.Add(*exponents)))
