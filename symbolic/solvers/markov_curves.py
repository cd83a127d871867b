"""The law at the time t of a small Markov chain, as a sum of terms c·tᵏ·exp(−at).

The forward equations p′ = pQ are solved one communicating class after another, each after those that flow into it.
Let Q be a class's own generator, −a₁, …, −aₙ its eigenvalues, and g(t) the flow into it. Then p = y₁ + … + yₙ, with

    y₁′ = −a₁·y₁ + g,  y₁(0) = p(0),        yₖ₊₁′ = −aₖ₊₁·yₖ₊₁ + yₖ·(Q + aₖI),  yₖ₊₁(0) = 0,

because the product of all Q + aₖI is zero. This is Putzer's method, and it takes repeated eigenvalues too. The
eigenvalues must be real, and roots of factors of at most the second degree.

Reference: E. J. Putzer, "Avoiding the Jordan canonical form in the discussion of linear systems with constant
coefficients", 1966.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import TypeAlias

import sympy
from sympy.utilities.iterables import strongly_connected_components

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, sign_of, zero
from semimarkov.symbolic.modelling.exponential_polynomials import Series, combine, convolve
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.markov import MarkovChain
from semimarkov.symbolic.process.regime import Coincidence, Regime
from semimarkov.symbolic.process.symmetry import Symmetry

# Beyond these sizes a formula takes long to find, and nobody would read it.
_MOST_STATES = 32
_LARGEST_CLASS = 6
_MOST_OPERATIONS = 400  # in one coefficient

_Generator: TypeAlias = Mapping[tuple[int, int], Expr]


def markov_curves(dynamics: Dynamics, regime: Regime) -> dict[Discrete, Series]:
    """The chance of each discrete state. Like units that the structure treats alike are put in order."""
    chain = MarkovChain(dynamics, sympy.S, _MOST_STATES, Symmetry(dynamics.system))
    if clock := next(filter(None, chain.other), None):
        raise Unsolved(f"the law of {clock} is not phase-type")
    generator: dict[tuple[int, int], Expr] = defaultdict(zero)
    for state, jumps in enumerate(chain.jumps):
        for jump in jumps:
            generator[state, jump.target] += jump.rate
            generator[state, state] -= jump.rate
    classes = strongly_connected_components((list(range(len(chain.states))), list(generator)))[::-1]
    if max(map(len, classes)) > _LARGEST_CLASS:
        raise Unsolved(f"more than {_LARGEST_CLASS} states of the Markov chain lead to each other")
    rates = [_decay_rates(generator, members, regime) for members in classes]
    _require_distinct({rate for own in rates for rate in own}, regime)
    chances: dict[int, Series] = {}
    for members, own in zip(classes, rates, strict=True):
        chances |= _in_a_class(generator, members, own, chain.start, chances)
    by_state: dict[Discrete, list[Series]] = defaultdict(list)
    for index, (discrete, _) in enumerate(chain.states):
        by_state[discrete].append(chances[index])
    return {state: total_of(terms) for state, terms in by_state.items()}


def total_of(terms: Iterable[Series]) -> Series:
    """The sum, with its coefficients in lowest terms."""
    total = combine([(1, series) for series in terms])
    if any(sympy.count_ops(c) > _MOST_OPERATIONS for c in total.values()):
        raise Unsolved("the formula of the Markov chain is too long")
    short = {key: _in_lowest_terms(c) for key, c in total.items()}
    return {key: c for key, c in short.items() if c != 0}


def _in_lowest_terms(value: Expr) -> Expr:
    """Roots leave the denominator if that makes it shorter. They must for a number, so that a zero is seen."""
    if value.is_number:
        return sympy.expand(sympy.radsimp(value))
    forms = [sympy.factor(value)]
    if any(not power.exp.is_Integer for power in value.atoms(sympy.Pow)):
        forms.append(sympy.factor(sympy.expand(sympy.radsimp(forms[0]))))
    return min(forms, key=sympy.count_ops)


def _in_a_class(
    generator: _Generator,
    members: Sequence[int],
    rates: Sequence[Expr],
    start: Mapping[int, Expr],
    earlier: Mapping[int, Series],
) -> dict[int, Series]:
    def flow(chances: Mapping[int, Series], target: int) -> Series:
        return combine([(generator[i, target], p) for i, p in chances.items() if (i, target) in generator])

    first = rates[0]
    term = {j: total_of([{(first, 0): start.get(j, sympy.S.Zero)}, convolve(first, flow(earlier, j))]) for j in members}
    terms = [term]
    for before, rate in pairwise(rates):
        term = {j: total_of([convolve(rate, combine([(1, flow(term, j)), (before, term[j])]))]) for j in members}
        terms.append(term)
    return {j: total_of(term[j] for term in terms) for j in members}


def _characteristic(generator: _Generator, members: Sequence[int], x: Expr) -> Expr:
    """det(xI + Q), whose roots are the decay rates, by the recursion of Faddeev and LeVerrier."""
    pairs = [(i, j) for i in members for j in members]
    product: dict[tuple[int, int], Expr] = dict.fromkeys(pairs, sympy.S.Zero)
    coefficient = polynomial = sympy.S.One
    for k in range(1, len(members) + 1):
        for i in members:
            product[i, i] += coefficient
        product = {
            (i, j): sympy.expand(-sympy.Add(*(generator.get((i, m), 0) * product[m, j] for m in members)))
            for i, j in pairs
        }
        coefficient = -sympy.Add(*(product[i, i] for i in members)) / k
        if sympy.count_ops(coefficient) > _MOST_OPERATIONS:
            raise Unsolved("the formula of the Markov chain is too long")
        polynomial = polynomial * x + coefficient
    return polynomial


def _decay_rates(generator: _Generator, members: Sequence[int], regime: Regime) -> list[Expr]:
    """The eigenvalues of −Q within a class, each as often as it is a root."""
    x = sympy.Dummy("x")
    rates: list[Expr] = []
    for factor in sympy.Mul.make_args(sympy.factor(_characteristic(generator, members, x))):
        if not factor.has(x):
            continue
        base, count = factor.as_base_exp()
        if sympy.Poly(base, x).degree() > 2:
            raise Unsolved("the eigenvalues of the Markov chain are roots of a polynomial of a degree above 2")
        c, b, a = (derivative.subs(x, 0) for derivative in (base, base.diff(x), base.diff(x, x) / 2))
        if a == 0:
            rates += [sympy.cancel(-c / b)] * int(count)
            continue
        discriminant = sympy.factor(b**2 - 4 * a * c)
        if _sign(discriminant, regime) < 0:
            raise Unsolved("the eigenvalues of the Markov chain are not real")
        regime.require(discriminant, ">")
        rates += [sympy.expand_mul((-b + side * sympy.sqrt(discriminant)) / (2 * a)) for side in (-1, 1)] * int(count)
    return rates


def _require_distinct(rates: set[Expr], regime: Regime) -> None:
    """The coefficients are divided by differences of rates."""
    for first, second in combinations(sympy.ordered(rates), 2):
        _sign(first - second, regime)


def _sign(value: Expr, regime: Regime) -> int:
    """At the model's values. If it is zero there, the formula has another shape, and the parameters become numbers."""
    if sign := sign_of(sympy.S(value.xreplace(regime.system.substitution))):
        return sign
    if names := {symbol.name for symbol in value.free_symbols} & regime.system.symbols:
        raise Coincidence(names)
    raise Unsolved("it is not known whether two eigenvalues of the Markov chain are equal")
