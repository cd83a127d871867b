"""The balance equations in the eigenvectors of Q, where they may be far sparser than in the states.

Let Q = V·diag(−q)·U with U = V⁻¹, and bₖ = E exp(−qₖβ). For runs that start x times, put zₖ = (xV)ₖ·bₖ. Then

    the ends are e = z·U,    the times are t = Σₖ zₖ·(rₖ/qₖ)·Uₖ,    and (xV)ₖ = zₖ·(1 + rₖ),    with rₖ = 1/bₖ − 1.

Where qₖ = 0, Eβ takes the place of rₖ/qₖ. The starts x are what the ends and the jumps lead to, so the z solve linear
equations in which the law enters only by the odds rₖ. For machine repair the z are binomial moments, each equation has
three terms, and the length of the solution grows only as the number of machines.

Reference: L. Takács, "Introduction to the theory of queues", 1962, on the servicing of machines.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.markov import MarkovChain
from semimarkov.symbolic.rational import Quotient
from semimarkov.symbolic.solvers.elimination import all_vanish
from semimarkov.symbolic.solvers.layers import SolutionLayers, indexed
from semimarkov.symbolic.solvers.runs import Amounts, ClockRun
from semimarkov.symbolic.solvers.triangular import Rates, weighted_transform

_MOST_TERMS_IN_AN_EQUATION = 8  # on average; with more, the eigenvectors make nothing sparse


class _Unknown(NamedTuple):
    """zₖ of a state of a run, or the time in a state without the clock. With `is_timed`, zₖ times rₖ or Eβ."""

    state: int
    is_timed: bool = False


_Form: TypeAlias = dict[_Unknown, Quotient]


class Eigenbasis:
    """Raises `Unsolved` or `TooLong` where the method does not serve."""

    def __init__(
        self, chain: MarkovChain, plain: Sequence[int], runs: Sequence[ClockRun], layers: SolutionLayers, system: System
    ) -> None:
        self._chain, self._layers, self._system = chain, layers, system
        states = [*plain, *(state for run in runs for state in run.states)]
        self._rates = Rates(jump.rate for state in states for jump in (*chain.jumps[state], *chain.endings[state]))
        self._times: dict[int, _Form] = {state: {} for state in states}
        self._ends: dict[int, _Form] = {state: {} for state in states}
        self._right: dict[int, dict[int, Quotient]] = {}  # the columns of V
        self._outflows: dict[int, _Form] = {}  # (xV)ₖ, or the flow out of a state without the clock
        self._factors: dict[int, Expr] = {}  # rₖ or Eβ
        for state in plain:
            self._times[state] = {_Unknown(state): self._rates.one}
            self._right[state] = {state: self._rates.one}
            leaving = self._rates.total(self._rates.element(jump.rate) for jump in chain.jumps[state])
            self._outflows[state] = {_Unknown(state): leaving}
        for run in runs:
            self._diagonalise(run)

    def _diagonalise(self, run: ClockRun) -> None:
        rates, letter, order = self._rates, self._layers.letter, run.order
        if order is None or len(order) < len(run.states):
            raise Unsolved(f"{run.clock} is paused, or states recur while it runs")
        forward: dict[int, dict[int, Quotient]] = {state: {} for state in order}
        backward: dict[int, dict[int, Quotient]] = {state: {} for state in order}
        leaving = dict.fromkeys(order, rates.zero)
        for i in order:
            for jump in (jump for jump in self._chain.jumps[i] if not jump.keeps or jump.target != i):
                rate, j = rates.element(jump.rate), jump.target
                leaving[i] += rate
                if jump.keeps:
                    forward[i][j] = backward[j][i] = forward[i].get(j, rates.zero) + rate
        for place, k in enumerate(order):
            q = leaving[k]
            self._right[k] = self._eigenvector(order[place::-1], forward, leaving)
            for j, entry in self._eigenvector(order[place:], backward, leaving).items():
                self._ends[j][_Unknown(k)] = entry
                self._times[j][_Unknown(k, True)] = entry / q if q else entry
            self._outflows[k] = {_Unknown(k): rates.one, _Unknown(k, True): rates.one if q else rates.zero}
            mean = letter(weighted_transform(run.time, rates.as_a_rate(q), 0 if q else 1))
            number = sum(bool(leaving[later]) for later in order[place:])
            self._factors[k] = letter(1 / mean - 1, indexed("r", number)) if q else mean

    def _eigenvector(
        self, order: Sequence[int], links: Mapping[int, Mapping[int, Quotient]], leaving: Mapping[int, Quotient]
    ) -> dict[int, Quotient]:
        """Of the eigenvalue of the first state. Each entry follows from the earlier ones to which it has `links`."""
        first, *others = order
        vector = {first: self._rates.one}
        for state in others:
            if flows := [rate * vector[other] for other, rate in links[state].items() if other in vector]:
                gap = leaving[state] - leaving[first]
                if not gap or self._rates.vanishing(gap, self._system):
                    raise Unsolved("two states on one path have the same total rate")
                vector[state] = self._rates.checked(self._rates.total(flows) / gap)
        return vector

    def _add(self, total: _Form, form: _Form, factor: Quotient) -> None:
        for unknown, c in form.items():
            total[unknown] = self._rates.checked(total.get(unknown, self._rates.zero) + c * factor)

    def _equations(self) -> list[dict[int, Expr]]:
        starts: dict[int, _Form] = defaultdict(dict)
        for amounts, jumps in ((self._times, self._chain.jumps), (self._ends, self._chain.endings)):
            for state, form in amounts.items():
                for jump in (jump for jump in jumps[state] if not jump.keeps):
                    self._add(starts[jump.target], form, self._rates.element(jump.rate))
        balances = []
        for k, outflow in self._outflows.items():
            balance = {unknown: -c for unknown, c in outflow.items()}
            for state, entry in self._right[k].items():
                self._add(balance, starts[state], entry)
            balances.append({unknown: c for unknown, c in balance.items() if c})
        if sum(map(len, balances)) > _MOST_TERMS_IN_AN_EQUATION * len(balances):
            raise Unsolved("the equations are not sparse")
        equations: list[dict[int, Expr]] = [defaultdict(zero) for _ in balances]
        for equation, balance in zip(equations, balances, strict=True):
            for (state, is_timed), c in balance.items():
                equation[state] += self._rates.in_factors(c) * (self._factors[state] if is_timed else 1)
        return equations

    def amounts(self) -> tuple[Amounts, Amounts]:
        """The time in each state, and the number of the general clock's firings there, up to one factor."""
        z = _solution(self._equations(), set(self._factors.values()), self._layers)
        values = {_Unknown(state): value for state, value in z.items()}
        values |= {_Unknown(state, True): z[state] * factor for state, factor in self._factors.items()}

        def written(forms: Mapping[int, _Form]) -> Amounts:
            return {
                state: sympy.Add(*(self._rates.in_factors(c) * values[unknown] for unknown, c in form.items() if c))
                for state, form in forms.items()
                if form
            }

        return written(self._times), written(self._ends)


def _solution(equations: list[dict[int, Expr]], positive: set[Expr], layers: SolutionLayers) -> dict[int, Expr]:
    """Gaussian elimination that divides only by what cannot be zero: by products of rates and `positive` letters.

    Two unknowns are left, with an equation a·u + b·v = 0. Its solution u = b, v = −a needs no division.
    """

    samples: dict[Expr, Expr] = {}

    def is_nonzero(c: Expr) -> bool:
        bases = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(c))
        return all(base.is_Rational or base in positive or base.is_positive for base in bases)

    def short(c: Expr) -> Expr:
        """A sum as a letter. It is negated if it is negative where all odds and parameters are 1."""
        if not c.is_Add:
            return c
        sample = c.xreplace({symbol: samples.get(symbol, sympy.S.One) for symbol in c.free_symbols})
        sign = -1 if sample.is_negative else 1
        letter = layers.letter(sign * c)
        samples[letter] = sign * sample
        return sign * letter

    rows = [{key: short(c) for key, c in equation.items()} for equation in equations]
    left = {key for row in rows for key in row}
    solved: dict[int, dict[int, Expr]] = {}
    while len(left) > 2:
        users = Counter(key for row in rows for key in row)
        pivots = [
            (len(row), row[key].has(*positive), users[key], index, key)
            for index, row in enumerate(rows)
            for key in row
            if len(row) > 1 and is_nonzero(row[key])
        ]
        if not pivots:
            raise Unsolved("every pivot may be zero")
        *_, index, pivot = min(pivots)
        row = rows.pop(index)
        divisor = -row.pop(pivot)
        solved[pivot] = {key: c / divisor for key, c in row.items()}
        left.remove(pivot)
        for other in (other for other in rows if pivot in other):
            factor = other.pop(pivot)
            for key, c in solved[pivot].items():
                if (entry := other.pop(key, 0) + factor * c) != 0:
                    other[key] = short(entry)
    first, second = sorted(left)
    closing = [row for row in rows if len(row) == 2 and not all_vanish(list(row.values()), layers)]
    if not closing:
        raise Unsolved("no equation is left")
    row = min(closing, key=lambda row: layers.length(list(row.values())))
    values = {first: row[second], second: -row[first]}
    for pivot, row in reversed(solved.items()):
        values[pivot] = short(sympy.Add(*(c * values[key] for key, c in row.items())))
    return values
