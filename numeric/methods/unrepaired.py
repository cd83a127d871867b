"""The curves of a system whose independent parts each have at most one event, such as units without repair.

If no event ends a failure, the system has not failed up to t just when it is up at t. So, with h the reliability
function of the structure,

    R(t) = A(t) = h(F̄₁(t), …, F̄ₙ(t)),

and a clock has fired Fᵢ(t) times on average. 1 − R is a sum over the down states, so it keeps its digits. The mean of A
comes from one integral between each two times that follow each other.

Reference: R. E. Barlow and F. Proschan, "Statistical theory of reliability and life testing", 1975.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import sympy

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.arithmetic import Arithmetic, Doubles, Precise
from semimarkov.numeric.formulas.precision import Program
from semimarkov.numeric.results.estimate import Method
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Cdf, Expr, Sf, name_of, sign_of, time_symbol
from semimarkov.symbolic.modelling.syntax import Node, constant
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers import snapshots
from semimarkov.symbolic.solvers.averages import Averages

_GUARD_DIGITS = 12
_MOST_PRECISE_INTEGRALS = 12  # for more times the integrals are taken in doubles, which is far quicker
_NO_VALUE = "a survival function cannot be computed at one of the times"
_TIME, _FROM, _TO = (time_symbol(f"<{name}>") for name in ("t", "from", "to"))

_WithError: TypeAlias = tuple[Decimal, Decimal]


def obstacle_to_survival_functions(system: System) -> str | None:
    parts = [Dynamics(part) for part in independent_parts(system, at_given_times=True)]
    if not all(map(snapshots.fires_at_most_once, parts)):
        return "a part of the system can have more than one event"
    if system.up is not None and not snapshots.has_no_way_back(system, system.up):
        return "an event can end a failure"
    return None


def _firings(part: Dynamics, clock: str, t: Expr) -> Expr:
    starts = ((chance, state) for chance, state in part.starts if clock in part.running(state))
    return sympy.Add(*(chance * snapshots.before_and_after(part, clock, state, t)[1] for chance, state in starts))


def _formulas(system: System, t: Expr) -> list[Expr]:
    """R(t), each clock's mean number of firings, and 1 − R(t)."""
    laws = snapshots.of_each_part(system, Regime(system), lambda part, _: snapshots.after_one_firing(part, t))
    averages, up = Averages(system, laws), system.up or constant(1)
    chances = [averages.probability(condition) for condition in (up, Node("not", (up,)))]
    reliability, unreliability = (snapshots.in_one_formula(chance, averages.definitions) for chance in chances)
    firings = {clock: _firings(law.dynamics, clock, t) for law in laws for clock in law.dynamics.clocks}
    return [reliability, *(firings[clock.name] for clock in system.clocks), unreliability]


def unrepaired_curves(
    system: System, times: Sequence[Expr], digits: int, only_reliability: bool
) -> tuple[Array, Array, Method]:
    """For each time: R, A, each clock's mean number of firings, 1 − R and the mean of A; their errors; the method."""
    program, precise = Program(system.laws), Precise(digits + _GUARD_DIGITS)
    formulas = _formulas(system, _TIME)
    wanted = formulas[:1] if only_reliability else [formulas[0], *formulas]
    rows = {time: _values_at(program, wanted, time, digits + _GUARD_DIGITS) for time in sorted(set(times))}
    if not only_reliability:
        piece: Expr = sympy.Integral(program.lower(formulas[0]), (_TIME, _FROM, _TO))
        if is_short := snapshots.is_short_sum(formulas[0], _TIME):
            piece = program.lower(piece)
        is_quick = is_short or len(rows) <= _MOST_PRECISE_INTEGRALS
        means = dict(_means(program, piece, [time for time in rows if time != 0], precise if is_quick else Doubles()))
        rows = {time: [*row, means.get(time, row[0])] for time, row in rows.items()}
    table = np.array([rows[time] for time in times], dtype=object)
    if not all(number.is_finite() for number in table.flat):
        raise Unsolved(_NO_VALUE)
    return table[..., 0], table[..., 1], "numerical" if program.nesting(formulas[0]) else "exact"


def _values_at(program: Program, formulas: Sequence[Expr], time: Expr, digits: int) -> list[_WithError]:
    """The time is put in exactly, since the curves may jump there. Up to a law's least value, F is exactly 0."""

    def at_the_time(formula: Expr) -> Expr:
        known: dict[Expr, Expr] = {_TIME: time}
        for function in formula.atoms(Sf, Cdf):
            least, _ = program.laws[name_of(function.args[0])].support()
            if sign_of(least - time) in (0, 1):
                known[function] = sympy.S.One if isinstance(function, Sf) else sympy.S.Zero
        return sympy.S(formula.xreplace(known))

    estimates = program.estimates(dict(enumerate(map(at_the_time, formulas))), digits).values()
    if None in estimates:
        raise Unsolved(_NO_VALUE)
    return [(estimate.value, estimate.error) for estimate in estimates if estimate]


def _means(
    program: Program, piece: Expr, times: Sequence[Expr], arithmetic: Arithmetic
) -> Iterator[tuple[Expr, _WithError]]:
    """The mean from 0 to each of the rising times, given the integral over one `piece`."""
    total = before = arithmetic.exact(0)
    for time in times:
        with np.errstate(all="ignore"):
            now, inverse = program.run({0: time, 1: 1 / time}, arithmetic, {}).values()
            total = arithmetic.add(
                [total, program.run({0: piece}, arithmetic, {_FROM: before, _TO: now}, lowered=True)[0]]
            )
            value, error = arithmetic.multiply(total, inverse)
        before = now
        yield time, (Decimal(str(value)), Decimal(str(error)))
