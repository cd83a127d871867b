"""What the ranges of the laws say about a sum, whatever their shapes are.

Let a law lie between a and b. Its density is 0 outside that range, and all its functions are 0 from b on. Up to a, the
time has surely not ended, so the level k is a polynomial:

    E[(X − t)ᵏ]/k! = Σ E[Xʲ]/j!·(−t)ᵏ⁻ʲ/(k − j)!,    j = 0, ..., k.

A term is rewritten only if this holds on the whole of its region. No region is split.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import factorial

import sympy

from semimarkov.symbolic.calculus.affine import ZERO, Affine, OutsideCalculus, to_affine
from semimarkov.symbolic.calculus.regions import implies, region
from semimarkov.symbolic.calculus.terms import DENSITY, Atom, Sum, Term
from semimarkov.symbolic.functions import Expectation, Expr, Variate
from semimarkov.symbolic.modelling.laws import POSITIVE_AXIS, Law


class Supports:
    """The least and the greatest values of those laws that have one."""

    def __init__(self, laws: Mapping[str, Law], assumptions: Sequence[Affine]) -> None:
        self.assumptions = assumptions
        self.lows: dict[str, Affine] = {}
        self.highs: dict[str, Affine] = {}
        for name, law in laws.items():
            for ends, end in zip((self.lows, self.highs), law.support(), strict=True):
                with suppress(OutsideCalculus):
                    if end not in POSITIVE_AXIS:
                        ends[name] = to_affine(end)

    def __bool__(self) -> bool:
        return bool(self.lows or self.highs)

    def applied(self, total: Sum) -> Sum:
        return Sum.total(self._of_term(term, c) for term, c in total)

    def _of_term(self, term: Term, coefficient: Expr) -> Sum:
        known = [*self.assumptions, *term.region]  # with what follows: where the term may differ from 0
        for law, argument, level in term.atoms:
            if level == DENSITY and law in self.lows:
                known.append(argument - self.lows[law])
            if law in self.highs:
                if argument == self.highs[law] and level != DENSITY:
                    return Sum()
                known.append(self.highs[law] - argument)
        if region(known) is None:
            return Sum()
        tails = (atom for atom in term.atoms if atom.level != DENSITY and atom.argument != ZERO)  # at 0 it is a moment
        early = [a for a in tails if a.law in self.lows and implies(known, self.lows[a.law] - a.argument)]
        rest = term._replace(atoms=tuple(atom for atom in term.atoms if atom not in early))
        return Sum.product([Sum([(rest, coefficient)]), *map(_before_the_start, early)])


def _before_the_start(atom: Atom) -> Sum:
    terms = []
    for j in range(atom.level + 1):
        moment = Expectation(Variate(atom.law) ** j) if j else sympy.S.One
        degree = atom.level - j
        terms.append(Sum.power(-atom.argument, degree).scaled(moment / (factorial(j) * factorial(degree))))
    return Sum.total(terms)
