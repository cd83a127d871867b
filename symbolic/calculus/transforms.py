"""Sums in which the exponential laws are put in, so that what is left of another law is its Laplace transform.

Once the times of the exponential clocks are integrated out, a term with one other law β, of the density f, is

    c·∫₀^∞ tᵏ·exp(−at)·f(t + x) dt,     or, without the coordinate x,     c·E(βᵏ·exp(−aβ)).

Different (k, a) give linearly independent functions of the law. So such a sum is zero just when each coefficient is,
and that is a question about rational functions of the rates and the transforms. Every step here keeps the value of a
sum whose terms converge, whatever laws it holds.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, replaced
from semimarkov.symbolic.calculus.affine import ZERO, Affine, OutsideCalculus, bound
from semimarkov.symbolic.calculus.basis import safely_read, transform_of
from semimarkov.symbolic.calculus.normal_form import unfold_tails
from semimarkov.symbolic.calculus.regions import bounds
from semimarkov.symbolic.calculus.rules import insert_laws, integrate, simplify
from semimarkov.symbolic.calculus.terms import Atom, Sum, Term, components, transformed
from semimarkov.symbolic.functions import Expectation, Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.rational import Field, TooLong, atoms_of

_T = bound(0)
_MOST_TERMS_TO_FACTOR = 200  # of a coefficient; a longer one stays as it is
_GROWTH_OF_A_SUM = 10  # before its terms cancel, a sum of constants is so many times longer than one of them


def in_transforms(total: Sum, laws: Mapping[str, Law]) -> Sum:
    """Put in the `laws`, and integrate over every time that is not the argument of a density."""
    single = _integrated(unfold_tails(insert_laws(total, laws)))
    return _by_factors(single, _from_zero_or_as_a_mean)


def with_laws(total: Sum, laws: Mapping[str, Law]) -> Sum:
    """For a reader: the `laws` written out, and the integrals done that this makes elementary."""
    if not any(atom.law in laws for term, _ in total for atom in term.atoms):
        return total
    written = insert_laws(total, laws)
    if all(term.is_closed and len(term.atoms) <= 1 for term, _ in written):
        return for_reading(in_transforms(written, {}))
    return for_reading(_by_factors(simplify(written), _from_zero_or_as_a_mean))


def _integrated(total: Sum) -> Sum:
    """f(t + x) is taken as a function of t alone. Else t + x would become the variable, and tᵏ be multiplied out."""
    names: dict[tuple[str, Affine], str] = {}

    def hidden(atom: Atom) -> Atom:
        own = Affine(tuple(item for item in atom.argument.items if item[0].is_bound))
        name = names.setdefault((atom.law, atom.argument - own), f"{atom.law} {len(names)}")
        return Atom(name, own, atom.level)

    done = integrate(Sum((t._replace(atoms=tuple(map(hidden, t.atoms))), c) for t, c in total), through_atoms=False)
    meanings = {name: key for key, name in names.items()}

    def restored(atom: Atom) -> Atom:
        law, offset = meanings[atom.law]
        return Atom(law, atom.argument + offset, atom.level)

    return Sum((term._replace(atoms=tuple(sorted(map(restored, term.atoms)))), c) for term, c in done)


def _alone(term: Term) -> Sum:
    return Sum([(term, sympy.S.One)])


def _by_factors(total: Sum, rewrite: Callable[[Term], Sum]) -> Sum:
    """Rewrite each integral that shares no variable with the rest of its term."""
    products = []
    for term, c in total:
        outside, integrals = components(term)
        products.append(Sum.product([Sum([(outside, c)]), *map(rewrite, integrals)]))
    return Sum.total(products)


def _from_zero_or_as_a_mean(integral: Term) -> Sum:
    """Shift a single integral from x to ∞ so that it starts at 0. One over tᵏ·exp(−at)·f(t) is then a mean."""
    if integral.rank != 1 or integral.has_renewal:
        return _alone(integral)
    t = Affine.of(_T)
    lower, upper, _ = bounds(integral.region, _T)
    if len(lower) == 1 and lower[0] != ZERO and not upper:
        return _by_factors(Sum(transformed(integral, sympy.S.One, {_T: t + lower[0]})), _from_zero_or_as_a_mean)
    mean = transform_of(integral)
    return _alone(integral) if mean is None else Sum.constant(mean)


def for_reading(total: Sum) -> Sum:
    """With each coefficient in factors, without those that cancel, and with F̄(x) for ∫₀^∞ f(t + x) dt."""
    total = _by_factors(total, lambda term: _alone(term) if term.exponent else integrate(_alone(term)))
    field = Field(total.terms.values(), _MOST_TERMS_TO_FACTOR)
    return Sum((term, in_factors(c, field)) for term, c in total)


def in_factors(value: Expr, field: Field) -> Expr:
    """In lowest terms, unless it is too long for the field."""
    try:
        return value if value.is_Atom else field.in_factors(field.element(value))
    except TooLong:
        return value


def all_vanish(values: Iterable[Expr], constants: Abbreviations, laws: Mapping[str, Law], most_terms: int) -> bool:
    """Whether each is zero once the `constants` and the `laws` are put in. False only means that it was not shown.

    A constant with more than `most_terms` terms raises `TooLong`, and so does a sum that is far longer than that.
    """
    values = list(values)
    means = {atom: _as_transforms(atom, laws) for atom in atoms_of([*values, *constants.values()])}
    means = {atom: value for atom, value in means.items() if value != atom}
    done: dict[Expr, Expr] = {}
    values = [replaced(value, means, done) for value in values]
    constants = {symbol: replaced(value, means, done) for symbol, value in constants.items()}
    atoms = [atom for atom in atoms_of([*values, *constants.values()]) if atom not in constants]
    field = Field(atoms, _GROWTH_OF_A_SUM * most_terms)
    try:
        for symbol, value in constants.items():
            if len(quotient := field.element(value)) > most_terms:
                raise TooLong
            field.define(symbol, quotient)
        return not any(map(field.element, values))
    except (ZeroDivisionError, KeyError):  # a divisor is zero; sympy has seen that, and left an atom such as zoo
        return False


def _as_transforms(atom: Expr, laws: Mapping[str, Law]) -> Expr:
    """A mean or an integral in the transforms that `in_transforms` writes, if it can be."""
    if isinstance(atom, Expectation | sympy.Integral) and (read := safely_read(atom, laws)) is not None:
        with suppress(OutsideCalculus):
            total = in_transforms(read, laws)
            if all(term == Term() for term, _ in total):
                return sympy.Add(*total.terms.values())
    return atom
