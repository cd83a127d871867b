"""Random laws, parameters and times that meet a claim's hypotheses and stay inside its regime.

Unspecified laws are replaced by exponential polynomials that are not exponential, and by uniform laws, so
that both sides have closed forms and a difference in the hundredth digit is still a certain one.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import sympy

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.symbolic.calculus.reading import OPAQUE, law_of, plain_means, with_given_means
from semimarkov.symbolic.claims.hypotheses import Hypotheses, solved_for
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import Above, Expr, Variate, Within, sign_of
from semimarkov.symbolic.modelling.law_syntax import make_law
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.process.dynamics import Dynamics

Point = dict[Expr, Expr]

_STATES_CHECKED = 300  # for valid probabilities
_ATTEMPTS = 24
_STEPS_PER_BOUND = 12
_FIRST_WIDE_TRIAL, _WIDE = 4, 8.0  # from this trial on, a number may move by this factor
_NUDGE = sympy.Rational(1, 10**6)  # relative; of a neighbouring point


def _rounded(number: float, digits: int = 2) -> Expr:
    return sympy.Rational(f"{number:.{digits - 1}e}")


def _between(low: float, high: float, scale: float, random: Random) -> Expr:
    """A short decimal well inside a range."""
    if math.isinf(low) or math.isinf(high):
        end, side = (low, 1) if math.isinf(high) else (high, -1)
        low, high = sorted((end, end + 2 * side * (abs(end) or scale)))
    wanted = low + (high - low) * random.uniform(0.15, 0.85)
    options = (_rounded(wanted, digits) for digits in range(2, 18))
    return next((x for x in options if abs(x - wanted) < (high - low) / 10), sympy.Rational(wanted))


def _range_of(symbol: Expr, bounds: Iterable[Expr], point: Point) -> tuple[float, float]:
    """Where one symbol meets as many of the bounds that are linear in it as it can, the first ones first."""
    low, high = (0.0 if symbol.is_nonnegative else -math.inf), (0.0 if symbol.is_negative else math.inf)
    others = {other: value for other, value in point.items() if other != symbol}
    for bound in (bound.xreplace(others) for bound in bounds if bound.has(symbol)):
        if (root := solved_for(bound, symbol)) is not None and root.is_real:
            rises = sign_of(bound.xreplace({symbol: root + (abs(root) or 1) / 2})) == 1
            narrower = (max(low, float(root)), high) if rises else (low, min(high, float(root)))
            low, high = narrower if narrower[0] < narrower[1] else (low, high)
    return low, high


def satisfying(point: Point, bounds: Sequence[Expr], movable: Collection[Expr], random: Random) -> Point | None:
    """A point at which every bound is positive, found by moving one symbol at a time, as Gibbs's sampler does."""
    point = dict(point)
    for _ in range(_STEPS_PER_BOUND * len(bounds) + 1):
        if not (broken := [bound for bound in bounds if sign_of(sympy.S(bound.xreplace(point))) != 1]):
            return point
        bound = random.choice(broken)
        if not (symbols := [symbol for symbol in movable if bound.has(symbol)]):
            return None
        symbol = random.choice(symbols)
        size = min(abs(float(point[symbol])), 1e100) or 1.0
        if solved_for(bound.xreplace({s: v for s, v in point.items() if s != symbol}), symbol) is None:
            side = 1 if symbol.is_nonnegative else -1 if symbol.is_negative else random.choice([1, -1])
            point[symbol] = _rounded(side * size * _WIDE ** random.uniform(-1, 1))
        elif not all(map(math.isinf, ends := _range_of(symbol, [bound, *bounds], point))):
            point[symbol] = _between(*ends, size, random)
    return None


def with_values(system: System, values: Mapping[str, Expr]) -> System | None:
    """The system with other values of some parameters; None if its laws or probabilities are not valid there."""
    try:
        moved = replace(system, parameters={**system.parameters, **{n: parse(to_text(v)) for n, v in values.items()}})
        numeric = replace(moved, symbols=frozenset())
        _ = numeric.laws  # building them checks them
        if any(outcome.probability.names() for clock in system.clocks for outcome in clock.outcomes):
            Dynamics(numeric).reachable(_STATES_CHECKED)
    except InputError:
        return None
    return moved


@cache
def _mean_of(law: str) -> Expr:
    return sympy.Symbol(f"<mean of {law}>", positive=True)


@dataclass(frozen=True)
class TrialPoint:
    """`point` holds the parameters, the times and the means of the arbitrary laws. Each of the `shapes` is such a law's
    family, with the share of its mean that its shortest part has."""

    system: System
    point: Point
    shapes: Mapping[str, tuple[str, Expr]]

    @property
    def values(self) -> Point:
        means = set(map(_mean_of, self.shapes))
        return {symbol: value for symbol, value in self.point.items() if symbol not in means}

    def law_texts(self) -> dict[str, str]:
        given = {c.law_name: c.law_text for c in self.system.clocks if c.law_name in self.system.laws}
        return given | {name: self._text(name) for name in self.shapes}

    def laws(self) -> dict[str, Law]:
        laws = {**self.system.laws, **{name: make_law(parse(self._text(name)), {}) for name in self.shapes}}
        return {name: law for name, law in laws.items() if not isinstance(law, Deterministic)}

    def with_bounded_laws(self) -> "TrialPoint":
        return replace(self, shapes={name: ("Uniform", share) for name, (_, share) in self.shapes.items()})

    def _text(self, name: str) -> str:
        (family, share), mean = self.shapes[name], self.point[_mean_of(name)]
        if family == "Uniform":
            return f"Uniform({to_text(mean * share / 4)}, {to_text(mean * (2 - share / 4))})"
        if family == "Hyperexponential":
            means = f"{to_text(mean * (5 - 4 * share))}, {to_text(mean * share)}"
            return f"Hyperexponential(probabilities=[0.2, 0.8], means=[{means}])"
        return f"{family}mean={to_text(mean)})"


class Sampler:
    """Every inequality is met strictly, so that the set in which a sample lies has an interior."""

    def __init__(self, system: System, hypotheses: Hypotheses) -> None:
        self.system, self.hypotheses = system, hypotheses
        self.own = {system.values[name]: system.numbers[name] for name in sorted(system.symbols)}
        means = to_floats([law.moment(1).xreplace(self.own) for law in system.laws.values()])
        self.scales = [mean for mean in means if 0 < mean < 1e100] or [1.0]
        self._systems: dict[tuple[Expr, ...], System | None] = {}

    def draws(self, identity: Identity, trial: int, repeat: int = 0) -> Iterator[TrialPoint]:
        """Candidates, of which the first will nearly always serve. Trial 0 keeps the parameters if it can."""
        random = Random(f"{trial} {repeat}")
        regime = self.hypotheses.regime
        read = [identity.left, identity.right, *regime.integrals, *(gap for gap, _ in regime.requirements)]
        variates = sympy.Tuple(*read, *(gap for gap, _ in self.hypotheses.stated)).atoms(Variate)
        arbitrary = sorted(set(map(law_of, variates)) - self.system.laws.keys())
        for attempt in range(_ATTEMPTS):
            wide, keeps = trial >= _FIRST_WIDE_TRIAL or attempt >= _ATTEMPTS // 2, trial == 0 and attempt < 4
            point = {
                symbol: value if keeps or (attempt > 4 and random.random() < 0.5) else _moved(value, wide, random)
                for symbol, value in self.own.items()
            }
            point |= {_mean_of(name): self._time(wide, random) for name in arbitrary}
            for time, prime in zip(identity.times, sympy.primerange(101, 10**5), strict=False):
                point[time] = self._time(wide, random) * (prime - 1) / prime  # so that no two are equal
            shapes = {name: self._shape(trial + attempt, random) for name in arbitrary}
            movable = [symbol for symbol in point if not (keeps and symbol in self.own)]
            found = satisfying(point, self._bounds(identity, point), movable, random)
            if found is not None and (sample := self._sample(found, shapes)):
                yield sample

    def neighbours(self, identity: Identity, sample: TrialPoint) -> Iterator[TrialPoint]:
        """Nearby samples. The parameters stay only if the model is valid nowhere else nearby."""
        random, found = Random(0), False
        for attempt in range(_ATTEMPTS // 2):
            stays = self.own if attempt >= _ATTEMPTS // 3 and not found else {}
            point = {
                symbol: value if symbol in stays else _nudged(value, random) for symbol, value in sample.point.items()
            }
            inside = satisfying(point, self._bounds(identity, point), (), random)
            if inside is not None and (neighbour := self._sample(point, sample.shapes)):
                found = True
                yield neighbour

    def _time(self, wide: bool, random: Random) -> Expr:
        factor = _WIDE ** random.uniform(-1, 1) if wide else random.uniform(0.3, 2.5)
        return _rounded(random.choice(self.scales) * factor)

    def _shape(self, trial: int, random: Random) -> tuple[str, Expr]:
        families = [f"Erlang({random.choice([2, 3])}, ", "Hyperexponential", "Uniform"][: min(trial + 1, 2 + trial % 2)]
        if trial >= _ATTEMPTS // 2:  # no other law has met the hypotheses
            families.append("Exponential(")
        return random.choice(families), sympy.Rational(random.randint(3, 8), 10)

    def _in_symbols(self, expression: Expr) -> Expr:
        """With a symbol or a formula for each plain mean."""
        expression = with_given_means(expression, self.system.laws)
        return expression.xreplace({mean: _mean_of(law) for mean, law in plain_means(expression).items()})

    def _bounds(self, identity: Identity, point: Point) -> list[Expr]:
        """What must be positive, as far as it needs no integration. The rest is checked with the laws."""
        gaps = [gap for gap, _ in self.hypotheses.inequalities()]
        gaps += [gap for gap, relation in self.hypotheses.regime.requirements if ">" in relation]
        gaps += [step.args[0] for step in sympy.Mul.make_args(identity.support) if isinstance(step, Within)]
        bounds = (self._in_symbols(self.hypotheses.applied(gap)) for gap in gaps)
        return [b for b in bounds if b.free_symbols and b.free_symbols <= point.keys() and not b.has(*OPAQUE, Above)]

    def _sample(self, point: Point, shapes: Mapping[str, tuple[str, Expr]]) -> TrialPoint | None:
        for unknown, value in self.hypotheses.solved.items():
            number = sympy.S(self._in_symbols(value).xreplace(point))
            if (symbol := self._in_symbols(unknown)) in point and symbol not in self.own and sign_of(number) == 1:
                point = {**point, symbol: number}
        if (key := tuple(point[symbol] for symbol in self.own)) not in self._systems:
            changes = {symbol.name: point[symbol] for symbol, value in self.own.items() if point[symbol] != value}
            moved = with_values(self.system, changes) if changes else self.system
            self._systems[key] = moved and replace(moved, symbols=frozenset())
        system = self._systems[key]
        return None if system is None else TrialPoint(system, point, shapes)


def _moved(value: Expr, wide: bool, random: Random) -> Expr:
    (number,) = to_floats([value])
    factor = _WIDE ** random.uniform(-1, 1) if wide else random.uniform(0.6, 1.5)
    return _rounded((number if 1e-300 < abs(number) < 1e300 else -0.3 if value < 0 else 0.3) * factor)


def _nudged(value: Expr, random: Random) -> Expr:
    step = _NUDGE * sympy.Rational(random.randint(100, 999), 1000)
    return value * (1 + random.choice([1, -1]) * step) if value else step
