"""The search for laws and points at which the two sides of an identity differ.

Unspecified laws are replaced by exponential polynomials that are not exponential, and by uniform laws, so
that both sides have closed forms and a difference in the hundredth digit is still a certain one.
"""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy

from semimarkov.numeric.arithmetic import Ball, Precise
from semimarkov.numeric.estimate import Estimate, Method, decimal_text, rounded
from semimarkov.numeric.integrals import depth
from semimarkov.numeric.precision import Program, to_decimals, to_floats
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.calculus.lowering import Divergent
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.functions import Expr, Variate
from semimarkov.symbolic.modelling.law_syntax import make_law
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.modelling.syntax import constant, parse
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Display, Paragraph, Table
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import Equation, OfSystem

_DIGITS_OF_CLOSED_FORMS, _DIGITS_OF_QUADRATURE = 150, 42
_MARGIN = 1000  # by which a difference must exceed its error bound
_STATES_CHECKED = 300
_DIVERGES = (Decimal("Infinity"), Decimal(0))


@dataclass(frozen=True)
class Counterexample(OfSystem):
    """With these `laws`, and these `values` of parameters and times, the two sides of `equation` differ.

    A side that holds a divergent integral has the value Infinity.
    """

    laws: Mapping[str, str]
    values: Mapping[str, str]
    equation: Equation
    left: Estimate
    right: Estimate

    def as_dict(self) -> dict[str, Any]:
        sides = {"left": decimal_text(self.left.value), "right": decimal_text(self.right.value)}
        return {"laws": dict(self.laws), "values": dict(self.values), "equation": self.equation.as_dict(), **sides}

    def _blocks(self) -> list[Block]:
        name = f" ({self.equation.name})" * bool(self.equation.name)
        sides = [("left side", decimal_text(self.left.value)), ("right side", decimal_text(self.right.value))]
        return [
            Paragraph(f"This equation fails{name}:"),
            Display(self.equation.left, self.equation.right),
            Table(("counterexample", "law or value"), [*self.laws.items(), *self.values.items(), *sides]),
        ]


@dataclass(frozen=True)
class Comparison:
    """Both sides at one point. `differ` is certain; its opposite proves nothing."""

    identity: Identity
    laws: Mapping[str, str]
    values: Mapping[Expr, Expr]
    sides: tuple[tuple[Decimal, Decimal], ...]  # value and error of the left, the right and their difference
    numerical: bool

    @property
    def differ(self) -> bool:
        return self.sides[2][0].copy_abs() > _MARGIN * self.sides[2][1]

    @property
    def is_nonzero(self) -> bool:
        return self.sides[0][0].copy_abs() > _MARGIN * self.sides[0][1]

    def counterexample(self, system: System, digits: int) -> Counterexample:
        size = (
            max(side[0].adjusted() for side in self.sides[:2] if side[0]) if self.sides[2][0].is_finite() else -digits
        )
        shown = max(digits, size - self.sides[2][0].adjusted() + 3)
        method: Method = "numerical" if self.numerical else "exact"
        left, right = (rounded(*s, shown, method) if s[0].is_finite() else Estimate(*s, method) for s in self.sides[:2])
        values = {symbol.name: to_text(value) for symbol, value in self.values.items()}
        return Counterexample(system, self.laws, values, self.identity.shown, left, right)


def _two_digits(number: float) -> Fraction:
    return Fraction(f"{number:.1e}")


def _text(number: Fraction) -> str:
    return to_text(sympy.Rational(number))


class Trial:
    """One choice of laws and parameters, inside the range in which the formulas hold. Trial 0 keeps the parameters."""

    def __init__(self, regime: Regime, number: int) -> None:
        self.random, self.number, self.symbolic = random.Random(number), number, regime.system
        options = (self._moved(regime) for _ in range(40 if number else 0))
        self.system = next((system for system in options if system), replace(regime.system, symbols=frozenset()))
        self.values = {regime.system.values[n]: self.system.numbers[n] for n in sorted(regime.system.symbols)}
        means = to_floats([law.moment(1) for law in self.system.laws.values()])
        self.scales = [mean for mean in means if 0 < mean < 1e100] or [1.0]
        self._drawn: dict[str, str] = {}

    def _moved(self, regime: Regime) -> System | None:
        system, parameters = regime.system, dict(regime.system.parameters)
        for name in sorted(system.symbols):
            (value,) = to_floats([system.numbers[name]])
            parameters[name] = constant(
                _two_digits((value if 1e-300 < abs(value) < 1e300 else 0.3) * self.random.uniform(0.6, 1.5))
            )
        moved = replace(system, parameters=parameters, symbols=frozenset())
        try:
            values = {system.values[name]: moved.numbers[name] for name in system.symbols}
            _ = moved.laws, _has_branches(moved) and Dynamics(moved).reachable(_STATES_CHECKED)  # both check
        except InputError:
            return None
        return moved if all(condition.xreplace(values).is_positive for condition in regime.conditions()) else None

    def _time(self) -> Fraction:
        return _two_digits(self.random.choice(self.scales) * self.random.uniform(0.3, 2.5))

    def _law_text(self, name: str) -> str:
        if name not in self._drawn:
            mean, other = self._time(), _two_digits(self.random.uniform(2.1, 4.9))
            families = [
                f"Erlang({self.random.choice([2, 3])}, mean={_text(mean)})",
                f"Hyperexponential(probabilities=[0.3, 0.7], means=[{_text(mean * other)}, {_text(mean)}])",
                f"Uniform({_text(mean / 5)}, {_text(mean * other)})",
            ]
            self._drawn[name] = self.random.choice(families[: min(self.number + 1, 2 + self.number % 2)])
        return self._drawn[name]

    def laws(self, identity: Identity) -> tuple[dict[str, Law], dict[str, str]]:
        variates = sympy.Tuple(identity.left, identity.right).atoms(Variate)
        given = {clock.law_name: clock.law_text for clock in self.system.clocks if clock.law_name in self.system.laws}
        drawn = {name: self._law_text(name) for name in sorted(set(map(law_of, variates)) - given.keys())}
        laws = {**self.system.laws, **{name: make_law(parse(text), {}) for name, text in drawn.items()}}
        return {n: law for n, law in laws.items() if not isinstance(law, Deterministic)}, given | drawn

    def compare(self, identity: Identity) -> Comparison | None:
        """At a random point of the support; None if none is found, or if a side has no value there."""
        for attempt in range(30):
            point = self.values | {
                t: sympy.Rational(self._time()) * 100 / 101 / 2 ** (attempt // 6) for t in identity.times
            }
            if sympy.S(identity.support.xreplace(point)) != 0:
                break
        else:
            return None
        laws, texts = self.laws(identity)
        program, sides = Program(laws), {}
        try:
            for key, side in enumerate((identity.left, identity.right)):
                with suppress(Divergent):
                    sides[key] = program.lower(substitute(side, point))
            numerical = any(map(depth, sides.values()))
            arithmetic = Precise(_DIGITS_OF_QUADRATURE if numerical else _DIGITS_OF_CLOSED_FORMS)
            balls = program.run(sides, arithmetic, {}, lowered=True)
        except (Unsupported, ValueError):
            return None
        if len(balls) == 2:
            balls[2] = arithmetic.add([balls[0], Ball(-balls[1].value, balls[1].error)])
        numbers = {key: to_decimals(ball, arithmetic) for key, ball in balls.items()}
        if not numbers or not all(part.is_finite() for side in numbers.values() for part in side):
            return None
        return Comparison(identity, texts, point, tuple(numbers.get(key, _DIVERGES) for key in range(3)), numerical)


def _has_branches(system: System) -> bool:
    return any(outcome.probability.names() for clock in system.clocks for outcome in clock.outcomes)


def simpler_systems(system: System) -> Iterator[System]:
    """Cases of a system with unspecified laws that are easier to solve: all laws but one are exponential."""
    free = list(dict.fromkeys(clock.law_name for clock in system.clocks if clock.law_name not in system.laws))
    texts = {name: f"Exponential(rate={k + 3}/{2 * (k % 3) + 3})" for k, name in enumerate(free)}
    for kept in [*free[:8], None] if len(free) > 1 else [None] * len(free):
        clocks = tuple(
            replace(c, law_node=None if c.law_name == kept else parse(texts[c.law_name]), law_text=texts[c.law_name])
            if c.law_name in texts
            else c
            for c in system.clocks
        )
        yield replace(system, clocks=clocks, general=False)
