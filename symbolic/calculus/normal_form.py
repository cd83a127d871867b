"""A normal form that decides whether a sum vanishes for all laws.

Every F̄ and every tail integral is written as an integral of the density. The other variables are then
integrated out, which leaves the mean of a piecewise exponential polynomial in independent draws. Averaged
over the order of draws from one law, and with its regions in triangular cones, that function is unique.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import groupby, permutations, product
from math import factorial, prod
from typing import TypeAlias

import sympy

from semimarkov.symbolic.calculus.affine import Affine, bound
from semimarkov.symbolic.calculus.algebra import as_fraction, is_zero
from semimarkov.symbolic.calculus.reading import OPAQUE, read_node
from semimarkov.symbolic.calculus.regions import cones, region
from semimarkov.symbolic.calculus.rules import change_variables, converges, insert_laws, integrate, simplify
from semimarkov.symbolic.calculus.terms import DENSITY, Atom, Sum, Term, components
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law

_MOST_ORDERS = 120

Integrals: TypeAlias = frozenset[tuple[Term, int]]
Form: TypeAlias = dict[Integrals, Sum]
"""For each product of independent integrals, with their multiplicities, the factor outside them."""

_NO_INTEGRALS: Integrals = frozenset()


def unfold_tails(total: Sum) -> Sum:
    """F̄(a) = ∫ₐ^∞ f(u) du, and the k-th tail integral is ∫ₐ^∞ (u − a)ᵏ/k!·f(u) du."""
    parts = []
    for term, c in total:
        tails = [atom for atom in term.atoms if atom.level != DENSITY]
        draws = [Affine.of(bound(term.rank + k)) for k in range(len(tails))]
        atoms = [atom for atom in term.atoms if atom.level == DENSITY]
        atoms += [Atom(atom.law, draw, DENSITY) for atom, draw in zip(tails, draws, strict=True)]
        gaps = [draw - atom.argument for atom, draw in zip(tails, draws, strict=True)]
        wider = Term(term.rank + len(tails), tuple(sorted(atoms)), term.powers, term.exponent, term.region.union(gaps))
        weights = (Sum.power(gap, atom.level) for atom, gap in zip(tails, gaps, strict=True))
        parts.append(Sum.product([Sum([(wider, c / prod(factorial(atom.level) for atom in tails))]), *weights]))
    return Sum.total(parts)


def symmetrise(total: Sum) -> Sum:
    """Average over the orders in which the draws from one law can be numbered."""
    items = []
    for term, c in total:
        groups = [list(group) for _, group in groupby(term.atoms, key=lambda atom: atom.law)]
        count = prod(factorial(len(group)) for group in groups)
        if count == 1 or count > _MOST_ORDERS:
            items += change_variables(term, c)
            continue
        for choice in product(*map(permutations, groups)):
            items += change_variables(term, c / count, [atom for group in choice for atom in group])
    return Sum(items)


def triangulate(total: Sum) -> Sum:
    """Split and join regions into triangular cones."""
    return Sum((term._replace(region=cone), c * n) for term, c in total for cone, n in cones(term.region).items())


def as_mean(total: Sum) -> Sum:
    """The sum as the mean of a piecewise function of independent draws, in triangular cones."""
    return triangulate(symmetrise(integrate(unfold_tails(total), through_atoms=False)))


def _moment_order(integral: Term) -> int | None:
    """k if the term is ∫₀^∞ uᵏ f(u) du."""
    if integral.has_renewal:
        return None
    draw = Affine.of(bound(0))
    plain = len(integral.atoms) == 1 and integral.atoms[0].argument == draw and not integral.exponent
    return sum(k for _, k in integral.powers) if plain and integral.rank == 1 and integral.region == {draw} else None


@lru_cache(maxsize=20_000)
def _form_of_integral(integral: Term) -> Form:
    gathered: dict[Integrals, list[tuple[Term, Expr]]] = {}
    for term, c in as_mean(Sum([(integral, sympy.S.One)])):
        outside, parts = components(term)
        key = frozenset(Counter(part for part in parts if _moment_order(part) != 0).items())
        gathered.setdefault(key, []).append((outside, c))
    return {key: Sum(items) for key, items in gathered.items()}


def _multiply(a: Form, b: Form) -> Form:
    return _add(
        {frozenset((Counter(dict(left)) + Counter(dict(right))).items()): x * y}
        for left, x in a.items()
        for right, y in b.items()
    )


def _add(forms: Iterator[Form]) -> Form:
    gathered: dict[Integrals, list[Sum]] = {}
    for form in forms:
        for key, outside in form.items():
            gathered.setdefault(key, []).append(outside)
    return {key: total for key, sums in gathered.items() if (total := Sum.total(sums))}


def _form_of_term(term: Term, coefficient: Expr) -> Form:
    outside, integrals = components(term)
    integrals += [Term(0, (atom,), region=outside.region) for atom in outside.atoms if atom.level != DENSITY]
    densities = tuple(atom for atom in outside.atoms if atom.level == DENSITY)
    form = {_NO_INTEGRALS: Sum([(outside._replace(atoms=densities), coefficient)])}
    for integral in integrals:
        form = _multiply(form, _form_of_integral(integral._replace(region=integral.region | outside.region)))
    return form


class _Normaliser:
    """Normal forms under the laws that are known, with the integrals inside coefficients read as well."""

    def __init__(self, laws: Mapping[str, Law]) -> None:
        self.laws = laws
        self.opened: dict[Expr, Form] = {}

    def of_sum(self, total: Sum) -> Form:
        total = insert_laws(total, self.laws) if self.laws else total
        return _add(_multiply(_form_of_term(term, sympy.S.One), self.of_coefficient(c)) for term, c in total)

    def of_coefficient(self, value: Expr) -> Form:
        if value not in self.opened:
            self.opened[value] = self._open(value)
        return self.opened[value]

    def _open(self, value: Expr) -> Form:
        if isinstance(value, OPAQUE):
            return self.of_sum(integrate(read_node(value, {})))
        if value.has(*OPAQUE):
            if value.is_Add:
                return _add(map(self.of_coefficient, value.args))
            if value.is_Mul or (value.is_Pow and value.exp.is_Integer and value.exp > 0):
                form = {_NO_INTEGRALS: Sum.constant(1)}
                for factor in value.args if value.is_Mul else [value.base] * int(value.exp):
                    form = _multiply(form, self.of_coefficient(factor))
                return form
        return {_NO_INTEGRALS: Sum.constant(value)}

    def with_moments(self, key: Integrals, outside: Sum) -> Form:
        """Put in the moments of the known laws."""
        kept = []
        for integral, count in key:
            order = _moment_order(integral)
            if order is not None and (law := self.laws.get(integral.atoms[0].law)) is not None:
                outside = outside.scaled(sympy.expand_func(law.moment(order).doit()) ** count)
            else:
                kept.append((integral, count))
        return {frozenset(kept): outside}


def _without_denominators(total: Sum) -> Sum:
    """A multiple of the sum in whose coefficients no integral or mean stands in a denominator."""
    fractions = [(term, *as_fraction(c)) for term, c in total]
    common: Counter[Expr] = Counter()
    for _, _, below in fractions:
        common |= Counter({base: power for base, power in below.items() if base.has(*OPAQUE)})
    return Sum(
        (term, above * sympy.Mul(*(base ** (common[base] - below[base]) for base in common | below)))
        for term, above, below in fractions
    )


def vanishes(total: Sum, laws: Mapping[str, Law] | None = None, assumptions: tuple[Affine, ...] = ()) -> bool:
    """Whether the sum is zero wherever the assumptions hold: for the given laws, and all choices of the rest.

    True is a proof, provided that no denominator is zero. False only means that none was found.
    """
    normaliser = _Normaliser(laws or {})
    form = normaliser.of_sum(_without_denominators(total))
    form = _add(normaliser.with_moments(key, outside) for key, outside in form.items())
    known = Sum.where(*assumptions)
    return all(is_zero(c) for outside in form.values() for _, c in triangulate(_proper(outside * known)))


def _proper(total: Sum) -> Sum:
    """Reduce every region, dropping the empty ones."""
    return Sum((term._replace(region=inside), c) for term, c in total if (inside := region(term.region)) is not None)


def _size(total: Sum) -> tuple[int, int]:
    return sum(1 + 3 * term.rank + len(term.region) for term, _ in total), sum(len(t.atoms) for t, _ in total)


def shortest(total: Sum) -> Sum:
    """Simplify, and simplify again from the normal form if that gives less."""
    simple = simplify(total)
    small = 2 <= len(simple) <= 12 and all(len(term.atoms) <= 3 for term, _ in simple)
    if not small or not any(term.rank or term.region for term, _ in simple):
        return simple
    mean = as_mean(simple).pruned()
    rebuilt = _proper(Sum((t._replace(region=t.region.union(a.argument for a in t.atoms)), c) for t, c in mean))
    if len(rebuilt) > 200 or not all(converges(term) for term, _ in rebuilt):
        return simple
    return min(simple, simplify(rebuilt), key=_size)
