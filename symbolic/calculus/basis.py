"""Independent means: the linear relations that hold between means and integrals for all laws.

    P(α > β) + P(β > α) = 1,        E(α ∧ β) + E(α − β)⁺ = Eα,        s·∫ exp(−st)·F̄(t) dt = 1 − E exp(−sα).

The normal form writes each mean as a combination of integrals that are linearly independent. So the relations are those
between the vectors of the coefficients, and Gaussian elimination finds them all. The means are taken from the shortest
to the longest, and each is kept unless it is a combination of those before it. That gives the shortest basis.

Reference, for the last step: J. Edmonds, "Matroids and the greedy algorithm", 1971.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress

import sympy

from semimarkov.symbolic.calculus.affine import Affine, OutsideCalculus, bound
from semimarkov.symbolic.calculus.convergence import Convergence, convergence
from semimarkov.symbolic.calculus.normal_form import normal_form
from semimarkov.symbolic.calculus.reading import read_node
from semimarkov.symbolic.calculus.terms import DENSITY, Sum, Term
from semimarkov.symbolic.functions import Expectation, Expr, Variate
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.rational import Field, Quotient

_MOST_DRAWS = 4  # functions of laws in one term; the normal form grows quickly with them
_MOST_TERMS = 24  # of one mean, as it is read


def transform(variate: Expr, rate: Expr, order: int = 0) -> Expr:
    """E(βᵏ·exp(−sβ)): the Laplace transform, or its k-th derivative but for the sign, or a moment."""
    return Expectation(variate**order * sympy.exp(sympy.Mul(-1, sympy.factor_terms(rate), variate)))


def as_transform(mean: Expr) -> tuple[Expr, Expr, int] | None:
    """The arguments of `transform` that give this mean."""
    if not isinstance(mean, Expectation) or len(variates := mean.atoms(Variate)) != 1:
        return None
    (variate,) = variates
    rate, order = sympy.S.Zero, 0
    for factor in sympy.Mul.make_args(mean.args[0]):
        base, power = factor.as_base_exp()
        if isinstance(factor, sympy.exp) and not power.diff(variate).has(variate) and power.subs(variate, 0) == 0:
            rate -= power.diff(variate)
        elif base == variate and power.is_Integer and power > 0:
            order = int(power)
        else:
            return None
    return variate, rate, order


def transform_of(integral: Term) -> Expr | None:
    """∫₀^∞ uᵏ·exp(−su)·f(u) du as a mean."""
    draw = Affine.of(bound(0))
    if integral.rank != 1 or integral.region != {draw} or len(integral.atoms) != 1 or integral.has_renewal:
        return None
    (atom,) = integral.atoms
    if atom.argument != draw or atom.level != DENSITY or not integral.is_closed:
        return None
    return transform(Variate(atom.law), -integral.rate(bound(0)), sum(k for _, k in integral.powers))


def safely_read(mean: Expr, laws: Mapping[str, Law]) -> Sum | None:
    """A mean or an integral as a sum of the calculus, if it converges and so does all that the rules make of it."""
    try:
        total = read_node(mean, {})
    except OutsideCalculus:
        return None
    for term, _ in total:
        highest = sum(max(atom.level, 0) for atom in term.atoms) + term.rank + sum(k for _, k in term.powers)
        known = (laws[atom.law] for atom in term.atoms if atom.law in laws)
        if term.has_renewal or any(law.has_finite_moment(highest) is not True for law in known):
            return None
    return total if convergence(total, laws) is Convergence.CERTAIN else None


def _is_small(total: Sum) -> bool:
    return len(total) <= _MOST_TERMS and all(len(term.atoms) <= _MOST_DRAWS for term, _ in total)


def _vectors(means: Iterable[Expr], laws: Mapping[str, Law]) -> dict[Expr, dict[Hashable, Expr]]:
    """The coefficients of each mean's normal form. The transforms and moments that stand in them are added."""
    vectors: dict[Expr, dict[Hashable, Expr]] = {}
    pending = list(means)
    while pending:
        mean = pending.pop()
        total = Sum.constant(1) if mean == 1 else None if mean in vectors else safely_read(mean, laws)
        if total is None or not _is_small(total):
            continue
        with suppress(OutsideCalculus):
            form = normal_form(total)
            vectors[mean] = {(key, term): c for key, outside in form.items() for term, c in outside}
            pending += filter(None, (transform_of(integral) for key in form for integral, _ in key))
    return vectors


def relations(means: Collection[Expr], laws: Mapping[str, Law], length: Callable[[Expr], Hashable]) -> dict[Expr, Expr]:
    """Each mean that is not in the shortest basis, as a combination of those that are. The `laws` are not put in.

    >>> from semimarkov.symbolic.functions import Above
    >>> a, b = Variate("a"), Variate("b")
    >>> relations([Expectation(Above(a - b)), Expectation(Above(b - a))], {}, str)
    {Expectation(Above(a - b)): 1 - Expectation(Above(-a + b))}
    """
    transforms = [as_transform(mean) for mean in means]
    if None not in transforms and len({(v, sympy.expand(s), k) for v, s, k in filter(None, transforms)}) == len(means):
        return {}
    vectors = _vectors([sympy.S.One, *means], laws)
    field = Field(c for vector in vectors.values() for c in vector.values())
    rows: dict[Hashable, tuple[dict[Hashable, Quotient], dict[Hashable, Quotient]]] = {}  # by their pivots
    found = {}
    for mean in sorted(vectors, key=lambda mean: (mean != 1, length(mean))):
        # At each step the `row` is the normal form of the `combination` of means.
        row = {key: element for key, c in vectors[mean].items() if (element := field.element(c))}
        combination: dict[Hashable, Quotient] = {mean: field.one}
        for pivot, (other_row, other_combination) in rows.items():
            if pivot in row:
                factor = row[pivot] / other_row[pivot]
                _subtract(row, factor, other_row)
                _subtract(combination, factor, other_combination)
        if row:
            rows[min(row, key=lambda key: len(row[key]))] = row, combination
        elif mean in means:
            others = (other for other in vectors if other in combination and other != mean)
            found[mean] = sympy.Add(*(field.formula(-combination[other]) * other for other in others))
    return found


def _subtract(row: dict[Hashable, Quotient], factor: Quotient, other: Mapping[Hashable, Quotient]) -> None:
    for key, value in other.items():
        row[key] = row[key] - factor * value if key in row else -factor * value
        if not row[key]:
            del row[key]
