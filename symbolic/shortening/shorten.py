"""The shortest way that is found to write some formulas together."""

from collections.abc import Collection, Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from semimarkov.symbolic.abbreviations import Abbreviations
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.regime import Regime

Key = TypeVar("Key", bound=Hashable)


class Shortened(NamedTuple, Generic[Key]):
    """The `formulas` read the `abbreviations`."""

    formulas: dict[Key, Expr]
    abbreviations: dict[Expr, Expr]


def shortened(
    formulas: Mapping[Key, Expr], regime: Regime, steps: Abbreviations | None = None, rates: Collection[Expr] = ()
) -> Shortened[Key]:
    """The formulas may read the auxiliary symbols of `steps`. An abbreviation reads no free time but the `rates`."""
    return Shortened(dict(formulas), dict(steps or {}))
