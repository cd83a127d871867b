"""The shortest way that is found to write some formulas together.

Each formula has two kinds of candidates. One keeps the steps of the solver. The other is the same rational function in
lowest terms, in the letters that suit it, in factors and nested brackets. The shortest wins, with its abbreviations.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, distinct_parts, needed_by, replaced, written_out
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import operations_and_atoms
from semimarkov.symbolic.shortening.check import agree
from semimarkov.symbolic.shortening.forms import ShortestForms
from semimarkov.symbolic.shortening.glossary import Glossary
from semimarkov.symbolic.shortening.layers import Layers
from semimarkov.symbolic.shortening.lengths import text_of
from semimarkov.symbolic.shortening.means import independent_means, is_mean

Key = TypeVar("Key", bound=Hashable)

_MOST_STEPS = 2000  # a formula in more steps is for a machine to read, and is left as it is


class Shortened(NamedTuple, Generic[Key]):
    """The `formulas` read the `abbreviations`."""

    formulas: dict[Key, Expr]
    abbreviations: dict[Expr, Expr]


def shortened(
    formulas: Mapping[Key, Expr], regime: Regime, steps: Abbreviations | None = None, rates: Collection[Expr] = ()
) -> Shortened[Key]:
    """The formulas may read the auxiliary symbols of `steps`. An abbreviation reads no free time but the `rates`.

    If the result does not pass the check, the formulas come back as they were.
    """
    given = [sympy.S(formula) for formula in formulas.values()]
    steps = needed_by(given, steps or {})
    unchanged = Shortened(dict(zip(formulas, given, strict=True)), steps)
    if len(steps) > _MOST_STEPS:
        return unchanged
    integrals = _with_short_integrands(_inner_atoms([*steps.values(), *given]), regime)
    given = [replaced(formula, integrals) for formula in given]
    steps = {symbol: replaced(value, integrals) for symbol, value in steps.items()}
    glossary = Glossary(regime, rates)
    means = independent_means(_inner_atoms([*steps.values(), *given]), regime, rates)
    done: dict[Expr, Expr] = {}
    long = [replaced(f, means.values, done) if steps or means.is_needed_in(f) else f for f in given]
    steps = {symbol: replaced(value, means.values, done) for symbol, value in steps.items()}
    glossary.substitute(lambda value: replaced(value, means.values, done))
    try:
        best = ShortestForms(long, steps, glossary, means.spare).formulas()
    except ZeroDivisionError:
        return unchanged
    short, abbreviations = Layers(best, glossary).written()
    abbreviations = needed_by(short, abbreviations)
    if not agree(long, short, {**means.spare, **abbreviations}, steps):
        return unchanged
    return Shortened(dict(zip(formulas, short, strict=True)), abbreviations)


def _with_short_integrands(atoms: Iterable[Expr], regime: Regime) -> dict[Expr, Expr]:
    """The integrals whose integrands can be shortened, as that of ∫ (1 − F(t)³) dt has been."""
    integrals: dict[Expr, Expr] = {}
    for atom in atoms:
        if isinstance(atom, sympy.Integral) and any(node.is_Add for node in operations_and_atoms([atom.function])):
            short = shortened({atom: atom.function}, regime)
            integral = sympy.Integral(written_out(short.formulas[atom], short.abbreviations), *atom.limits)
            if len(text_of(integral)) < len(text_of(atom)):
                integrals[atom] = integral
    return integrals


def _inner_atoms(formulas: Sequence[Expr]) -> list[Expr]:
    """The atoms, with those inside a function such as a root, but not inside a mean."""
    return list(distinct_parts(formulas, lambda node: () if is_mean(node) else node.args))
