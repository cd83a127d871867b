"""The record of every choice that a derivation or a proof makes, such as which of two durations is the longer.

A choice is made at the model's values and recorded here, so a formula comes with the range in which it holds.
`semimarkov.symbolic.ledger` reads the conditions from a regime and its system.
"""

from collections.abc import Callable, Iterable
from copy import copy
from typing import TypeVar

import sympy

from semimarkov.symbolic.calculus.affine import Affine
from semimarkov.symbolic.calculus.regions import projection
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.modelling.system import System

Result = TypeVar("Result")


class Coincidence(Exception):
    """The model behaves as it does only at the present values of these parameters."""

    def __init__(self, names: set[str]) -> None:
        self.names = names


class Regime:
    """The range of the parameters, around their values, in which all decisions so far come out the same."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.assumptions: dict[Affine, None] = {}  # forms that are positive
        self.ties: set[tuple[str, str]] = set()  # the clock that fires first, and the one that waits
        self.requirements: dict[tuple[Expr, str], None] = {}  # each an expression, and its relation to zero
        self.integrals: dict[Expr, None] = {}  # the means and integrals that must converge
        self.names: dict[Expr, str] = {}  # what a paper would call the steps of a solver, such as p12; only for print
        self.chances: dict[Expr, str] = {}  # the same for the chances of independent parts, such as p1 and q1

    def require(self, expression: Expr, relation: str) -> None:
        """Note that an expression must be "!=", ">" or ">=" zero, as a divisor or the argument of a root must."""
        if not expression.is_Rational:
            self.requirements[expression, relation] = None

    def absorb(self, other: "Regime") -> None:
        """Take over all that another regime has assumed."""
        self.assumptions.update(other.assumptions)
        self.ties.update(other.ties)
        self.requirements.update(other.requirements)
        self.integrals.update(other.integrals)
        self.names.update(other.names)
        self.chances.update(other.chances)

    def of(self, system: System) -> "Regime":
        """A regime of another system with the same parameters, whose choices are recorded in this one."""
        regime = copy(self)
        regime.system = system
        return regime

    def record_tie(self, winner: str, loser: str) -> None:
        """Note that two clocks are due at the same instant, and that their order in the model decides."""
        self.ties.add((winner, loser))

    def conditions(self) -> tuple[Expr, ...]:
        """The assumptions that hold a symbol, as expressions that are positive."""
        expressions = (form.expression() for form in self.assumptions)
        return tuple(e for e in expressions if e.free_symbols and not e.is_nonnegative)

    def _sign(self, form: Affine) -> int:
        value = sympy.S(form.expression().xreplace(self.system.substitution))
        sign = sign_of(value)
        if sign is None:
            sign = sign_of(sympy.simplify(value))
        if sign is None:
            raise Unsupported(f"the order of two events depends on the sign of {value}, which is not known")
        return sign

    def race(self, gap: Affine) -> int:
        """The sign of the gap between two constant times. The outcome jumps where the gap is zero."""
        sign = self._sign(gap)
        if sign and gap.items:
            self.assumptions[gap.scaled(sign).primitive()] = None
        elif names := {symbol.name for symbol in gap.expression().free_symbols}:
            raise Coincidence(names)
        return sign

    def holds(self, form: Affine) -> bool:
        """Whether one side of a split range applies. On the boundary both give the same, and one is taken."""
        sign = self._sign(form)
        if sign == 0:
            _, leading = form.items[0]
            sign = 1 if leading > 0 else -1
        self.assumptions[form.scaled(sign).primitive()] = None
        return sign > 0

    def resolve(self, total: Sum) -> Sum:
        """The sum with its conditions on parameters decided."""
        items = []
        for term, c in total:
            closed = {form for form in term.region if form.is_closed}
            if all(map(self.holds, sorted(closed))):
                items.append((term._replace(region=term.region - closed), c))
        return Sum(items)

    def possible(self, forms: Iterable[Affine]) -> bool:
        """Whether a region has any volume."""
        conditions = projection(forms)
        return conditions is not None and all(self.race(form) > 0 for form in sorted(conditions))


def within_regime(system: System, build: Callable[[Regime], Result]) -> Result:
    """Build with as many symbols as the model allows: parameters that meet by coincidence become numbers."""
    while True:
        try:
            return build(Regime(system))
        except Coincidence as coincidence:
            system = system.pinned(coincidence.names)
