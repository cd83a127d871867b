"""E = ∫ exp(Qt) dF(t) for a generator Q in which no state recurs, in the Laplace transform of the law F.

Let qⱼ be the total rate out of j. The forward equations are solved one state after another,

    pⱼ(t) = pⱼ(0)·exp(−qⱼt) + Σᵢ Qᵢⱼ ∫₀ᵗ pᵢ(u)·exp(−qⱼ(t − u)) du,

so each pⱼ is a sum of terms c·tᵏ·exp(−at), and Eᵢⱼ is the sum of the c·E(βᵏ·exp(−aβ)). That is taken where it has few
terms. A longer one follows from its neighbours, because E commutes with Q:

    (qⱼ − qᵢ)·Eᵢⱼ = Σₖ Eᵢₖ·Qₖⱼ − Σₖ Qᵢₖ·Eₖⱼ,    with k ≠ j in the first sum and k ≠ i in the second.

Reference: B. N. Parlett, "A recurrence among the elements of functions of triangular matrices", 1976.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from math import factorial
from typing import TypeAlias

import sympy

from semimarkov.symbolic.calculus.basis import transform
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, Variate, sign_of
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.regime import Coincidence
from semimarkov.symbolic.rational import Field, Quotient, TooLong, factors_of
from semimarkov.symbolic.solvers.layers import SolutionLayers

_Terms: TypeAlias = dict[tuple[int, int], Quotient]
"""Σ c·tᵏ·exp(−qⱼt), as {(j, k): c}. Of the states with one total rate, j is the first."""

_MOST_TERMS_IN_A_SUM = 3  # a longer sum is longer than the recurrence
_MOST_TERMS_OF_A_COEFFICIENT = 400  # multiplied out


class Rates(Field):
    """The rational functions of the rates of a chain."""

    def __init__(self, rates: Iterable[Expr]) -> None:
        super().__init__(rates, _MOST_TERMS_OF_A_COEFFICIENT)

    def total(self, values: Iterable[Quotient]) -> Quotient:
        return self.checked(sum(values, self.zero))

    def vanishing(self, divisor: Quotient, system: System) -> set[str]:
        """The parameters of a factor that is zero at the model's values; none if no factor is."""
        if len(divisor.numerator) == 1:
            return set()
        for base, _ in factors_of(divisor.numerator)[1]:
            factor = self.expanded(base)
            value = sympy.S(factor.xreplace(system.substitution))
            if value.is_number and not sign_of(value):
                if names := {symbol.name for symbol in factor.free_symbols} & system.symbols:
                    return names
                raise Unsolved("it is not known whether two rates are equal")
        return set()

    def as_a_rate(self, value: Quotient) -> Expr:
        """As a sum of terms, such as λ + 1/m, unless it has a longer denominator."""
        if len(value.denominator) > 1:
            return self.in_factors(value)
        below = self.expanded(value.denominator)
        return sympy.Add(*(term / below for term in sympy.Add.make_args(self.expanded(value.numerator))))


def weighted_transform(time: Expr, rate: Expr, power: int = 0) -> Expr:
    """E(βᵏ·exp(−aβ)), of a variate or a fixed time."""
    return transform(time, rate, power) if isinstance(time, Variate) else time**power * sympy.exp(-rate * time)


class TriangularTransform:
    """`moves` are the rates Qᵢⱼ, and `leaving` the qⱼ. In the `order`, each state comes after its sources."""

    def __init__(
        self,
        moves: Mapping[int, Mapping[int, Quotient]],
        leaving: Mapping[int, Quotient],
        order: Sequence[int],
        time: Expr,
        rates: Rates,
        layers: SolutionLayers,
        system: System,
    ) -> None:
        self._moves, self._leaving, self._time = moves, leaving, time
        self._rates, self._layers, self._system = rates, layers, system
        self._sources = {j: {i: moves[i][j] for i in order if j in moves[i]} for j in order}
        self._first_alike = {j: next(i for i in order if leaving[i] == leaving[j]) for j in order}
        self.reached: dict[int, list[int]] = {}
        """The states that each leads to, itself included, in order."""
        for i in reversed(order):
            later = {i}.union(*(self.reached[k] for k in moves[i]))
            self.reached[i] = [j for j in order if j in later]
        self.entry = cache(self._entry)
        self._chance = cache(self._terms)
        self._atom = cache(self._transform)

    def _transform(self, state: int, power: int) -> Expr:
        return self._layers.letter(weighted_transform(self._time, self._rates.as_a_rate(self._leaving[state]), power))

    def _entry(self, i: int, j: int) -> Expr:
        """Eᵢⱼ, as a letter. i must lead to j."""
        gap = self._leaving[j] - self._leaving[i]
        may_recur = bool(gap) and not self._rates.vanishing(gap, self._system)
        between = [k for k in self.reached[i] if j in self.reached[k]]
        if may_recur and len({self._first_alike[k] for k in between}) > _MOST_TERMS_IN_A_SUM:
            return self._from_neighbours(i, j, gap)
        terms = self._chance(i, j)
        if may_recur and len(terms) > _MOST_TERMS_IN_A_SUM:
            return self._from_neighbours(i, j, gap)
        for coefficient in terms.values():
            if names := self._rates.vanishing(self._rates.polynomial(coefficient.denominator), self._system):
                raise Coincidence(names)
        products = (self._rates.in_factors(c) * self._atom(*key) for key, c in terms.items())
        return self._layers.letter(sympy.Add(*products))

    def _from_neighbours(self, i: int, j: int, gap: Quotient) -> Expr:
        before = [(rate, self.entry(i, k)) for k, rate in self._sources[j].items() if k in self.reached[i]]
        after = [(-rate, self.entry(k, j)) for k, rate in self._moves[i].items() if j in self.reached[k]]
        return self._layers.letter(sympy.Add(*(self._rates.in_factors(r / gap) * e for r, e in (*before, *after))))

    def _terms(self, i: int, j: int) -> _Terms:
        """pⱼ(t), from the state i."""
        own, rates = self._first_alike[j], self._rates
        if i == j:
            return {(own, 0): rates.one}
        terms: _Terms = {}

        def add(state: int, power: int, coefficient: Quotient) -> None:
            terms[state, power] = rates.checked(terms.get((state, power), rates.zero) + coefficient)

        for source in self._sources[j].keys() & self.reached[i]:
            for (state, k), c in self._chance(i, source).items():
                inflow = c * self._sources[j][source]
                if state == own:
                    add(own, k + 1, inflow / rates.number(k + 1))
                    continue
                gap = self._leaving[state] - self._leaving[j]
                if len(gap) ** min(k + 1, 2) > _MOST_TERMS_OF_A_COEFFICIENT:
                    raise TooLong
                add(own, 0, inflow * rates.number(factorial(k)) / gap ** (k + 1))
                for m in range(k + 1):
                    add(state, m, -inflow * rates.number(factorial(k), factorial(m)) / gap ** (k - m + 1))
        return {key: c for key, c in terms.items() if c}
