"""Formulas that are derived once, with the range of the parameters in which they hold.

The model is solved with its parameters as symbols. Wherever the solver must compare two quantities, such as two fixed
times, it takes the order that they have at one given point, and notes that inequality. At any other point that meets
all these inequalities it would take the same steps, so the formulas hold there too. A parameter that makes two such
quantities equal at the given point, or is 0, or sets the structure of the process, stays a number. The formulas also
need a valid model: see `validity.py`.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles
from semimarkov.numeric.formulas.blockwise import BlockFormulas
from semimarkov.numeric.formulas.horner import NotElementary
from semimarkov.numeric.formulas.precision import Program
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.numeric.methods.evaluation import solved_formulas
from semimarkov.numeric.parametric.validity import Point, PointwiseLaws, ValidRange, system_at, valid_range
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported
from semimarkov.symbolic.functions import Expr, name_of, sign_of
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.solvers.closed_forms import solve_for_numbers
from semimarkov.symbolic.solvers.occupancy import Occupancy

Columns: TypeAlias = Mapping[str, Floats]
"""Many points: the values of each parameter at all of them."""
Mask: TypeAlias = NDArray[np.bool_]
Key = TypeVar("Key")

_MOST_REMEMBERED = 200  # families of one model; more would save derivations, but each look-up tries them all


@dataclass(frozen=True, eq=False)
class Family:
    """The `formulas` hold where each of the `bounds` is positive and the `fixed` parameters have their values.

    The `pointwise` laws must hold there too. `missing` says why a measure has no formula, and `notes` go with every
    value. A family can be sent to another process.
    """

    symbols: Mapping[str, Expr]
    fixed: Point
    bounds: Sequence[Expr]
    program: Program
    formulas: Mapping[str, Expr] = field(default_factory=dict)
    missing: Mapping[str, Unsupported] = field(default_factory=dict)
    notes: Sequence[str] = ()
    pointwise: PointwiseLaws | None = None

    def _balls(self, columns: Columns) -> dict[Expr, Ball]:
        return {symbol: Ball(columns[n], abs(columns[n]) * Doubles.epsilon) for n, symbol in self.symbols.items()}

    def covers(self, columns: Columns, among: Mask) -> Mask:
        """Which of these points certainly lie in the range."""
        covered = among.copy()
        for name, value in self.fixed.items():
            covered &= columns[name] == float(value)
        for name, symbol in self.symbols.items():
            covered &= columns[name] > 0 if symbol.is_positive else columns[name] < 0
        if self.bounds:
            with np.errstate(all="ignore"):
                balls = Program({}).run(dict(enumerate(self.bounds)), Doubles(), self._balls(columns))
            for ball in balls.values():
                covered &= as_floats(ball.value) > as_floats(ball.error)
        if self.pointwise and covered.any():
            names = self.pointwise.parameters
            rows = np.column_stack([columns[name][covered] for name in names])
            distinct, places = np.unique(rows, axis=0, return_inverse=True)
            own = dict(zip(names, distinct.T, strict=True))
            hold = np.array([self.pointwise.hold_at(point_in(own, k)) for k in range(len(distinct))])
            covered[covered] = hold[places.ravel()]
        return covered

    def holds_at(self, point: Point) -> bool:
        """Whether one point lies in the range, decided exactly."""
        at = {symbol: sympy.Rational(point[name]) for name, symbol in self.symbols.items()}
        signs = (value > 0 if symbol.is_positive else value < 0 for symbol, value in at.items())
        same = all(point[name] == value for name, value in self.fixed.items())
        inside = same and all(signs) and all(sign_of(sympy.S(bound.xreplace(at))) == 1 for bound in self.bounds)
        return inside and (self.pointwise is None or self.pointwise.hold_at(point))

    @cached_property
    def in_blocks(self) -> BlockFormulas | None:
        """The formulas over arrays, with one bound for a whole block. None unless they are elementary."""
        with suppress(NotElementary, RecursionError):
            return BlockFormulas(self.program, self.formulas, self.symbols)
        return None

    def __getstate__(self) -> dict[str, object]:
        """Compiled formulas cannot go to another process, so a copy compiles them anew."""
        return {name: value for name, value in vars(self).items() if name != "in_blocks"}

    def in_doubles(self, columns: Columns) -> dict[str, Ball]:
        """The formulas over arrays, each value with its own bound."""
        with np.errstate(all="ignore"):
            try:
                return copy(self.program).run(self.formulas, Doubles(), self._balls(columns))
            except OverflowError:
                return dict.fromkeys(self.formulas, Ball(np.nan, np.nan))

    def estimates(self, formulas: Mapping[Key, Expr], point: Point, digits: int) -> dict[Key, Estimate | None]:
        return self.program.estimates(formulas, digits, at={s: point[name] for name, s in self.symbols.items()})


NOT_VALID = Family({}, {}, (), Program({}))
"""It stands for the points at which the model cannot be built."""


def with_symbols(exact: System, point: Point) -> System:
    return replace(exact, symbols=frozenset(name for name, value in point.items() if value)).pinned(exact.structural)


def _derive(model: Model, point: Point, names: Collection[str]) -> Family:
    exact = system_at(model, point)
    system = with_symbols(exact, point)
    valid = ValidRange(system)
    attempts: list[Regime] = []

    def solver(dynamics: Dynamics, regime: Regime) -> Occupancy:
        """That a measure does not exist is also found only for a range of the parameters."""
        attempts.append(regime)
        return solve_for_numbers(dynamics, regime)

    try:
        valid = within_regime(system, partial(valid_range, names))
        formulas = solved_formulas(valid.system, names, solver)
    except (Unsupported, InputError) as reason:  # each point will tell whether it is valid, and what exists there
        missing = dict.fromkeys(names, Unsupported(str(reason)))
        regimes = attempts if isinstance(reason, Undefined) else []
        if isinstance(reason, InputError):  # a fault in some state says nothing of the formulas at other points
            return Family({}, point, (), Program({}), missing=missing)
        return replace(family_within(ValidRange(valid.system), point, regimes, Program({})), missing=missing)
    missing = {name: formulas.missing[name] for name in names if name in formulas.missing}
    undefined = [name for name, reason in missing.items() if isinstance(reason, Undefined)]
    # A user's formula may fail in symbols alone: by //, or by a division in a branch that is not taken.
    missing |= {name: Unsupported(str(missing[name])) for name in undefined if name in system.measures}
    regimes = [formulas.regime, *attempts] if undefined else [formulas.regime]
    program = Program(formulas.regime.system.laws, formulas.definitions)
    values = {name: formulas.values[name] for name in names if name in formulas.values}
    for name in list(values):
        try:
            program.lower(values[name])
        except Unsupported as reason:  # it holds an infinite moment; the other methods may still find a value
            missing[name] = Unsupported(str(reason))
            del values[name]
    return replace(
        family_within(valid, point, regimes, program),
        formulas=values,
        missing=missing,
        notes=[*tie_notes(formulas.regime.ties), *exact.remarks],
    )


def family_within(valid: ValidRange, point: Point, regimes: Sequence[Regime], program: Program) -> Family:
    """The part of the range that lies within all the `regimes`. What one of those took as a number is fixed."""
    system, bounds, pointwise = valid
    free = system.symbols.intersection(*(regime.system.symbols for regime in regimes))
    symbols = {name: system.values[name] for name in point if name in free}
    gone = {symbol: value for symbol, value in system.substitution.items() if name_of(symbol) not in free}
    conditions = dict.fromkeys([*bounds, *(condition for regime in regimes for condition in regime.conditions())])
    substituted = [sympy.S(condition.xreplace(gone)) for condition in conditions]
    left = [bound for bound in substituted if bound.free_symbols]
    fixed = {name: value for name, value in point.items() if name not in free}
    return Family(symbols, fixed, left, program, pointwise=pointwise)


def family_at(model: Model, point: Point, names: Collection[str]) -> Family:
    """Those derived so far stay with the model, so that a later call need not derive them again."""
    known: list[Family] = system_of(model).derived.setdefault((frozenset(point), tuple(names)), [])
    for family in known:
        if family.holds_at(point):
            return family
    family = _derive(model, point, names)
    known[:] = [*known[-_MOST_REMEMBERED:], family]
    return family


def point_in(columns: Columns, index: int) -> Point:
    """A double stands for the shortest decimal that rounds to it, so 0.1 is 1/10."""
    return {name: Fraction(repr(float(column[index]))) for name, column in columns.items()}


def families_over(
    model: Model, columns: Columns, size: int, names: Collection[str], exact: Sequence[Point] | None = None
) -> Iterator[tuple[Family, Mask]]:
    """Share out the points among families: each family, and which of the points it is for.

    If the columns are only the roundings of `exact` points, two of these may have the same doubles. A parameter that
    a family fixes is then compared exactly, and no formula is derived that could serve only one of them.
    `NOT_VALID` comes last, if it has any points.
    """
    left, refused = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
    while left.any():
        first = int(left.argmax())
        try:
            if exact is not None and not with_symbols(system_at(model, exact[first]), exact[first]).symbols:
                family = Family({}, exact[first], (), Program({}))
            else:
                family = family_at(model, point_in(columns, first) if exact is None else exact[first], names)
        except (InputError, Unsupported):
            left[first], refused[first] = False, True
            continue
        covered = family.covers(columns, left)
        if exact is not None and family.fixed:
            for index in np.flatnonzero(covered).tolist():
                covered[index] = all(exact[index][name] == value for name, value in family.fixed.items())
        covered[first] = True  # even if it is too near to a bound for doubles to tell
        left &= ~covered
        yield family, covered
    if refused.any():
        yield NOT_VALID, refused
