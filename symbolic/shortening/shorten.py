"""The shortest way that is found to write some formulas together.

Each formula has two kinds of candidates. One keeps the steps of the solver. The other is the same rational function in
lowest terms, in the letters that suit it, in factors and nested brackets. The shortest wins, with its abbreviations.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, distinct_parts, needed_by, replaced
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.shortening.check import agree
from semimarkov.symbolic.shortening.forms import ShortestForms
from semimarkov.symbolic.shortening.glossary import Glossary
from semimarkov.symbolic.shortening.layers import Layers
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
    glossary = Glossary(regime, rates)
    means = independent_means(_inner_atoms([*steps.values(), *given]), regime, rates)
    done: dict[Expr, Expr] = {}
    long = [replaced(formula, means.values, done) for formula in given]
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


def _inner_atoms(formulas: Sequence[Expr]) -> list[Expr]:
    """The atoms, with those inside a function such as a root, but not inside a mean."""
    return list(distinct_parts(formulas, lambda node: () if is_mean(node) else node.args))
