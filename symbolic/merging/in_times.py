"""The formulas of a merged chain for print. Long ones are written in the times that are spent in the classes.

With T_k the time in the class k and n_kr the number of steps from k to r, both up to one common factor,

    p_kr = n_kr / Σ_r n_kr,    m_k = T_k / Σ_r n_kr.

Where an exponential clock makes the step, n_kr is its rate times T_k; and the steps back across a cut are as many. So
most formulas are short in the T_k, and only these are long: one for each class, in place of one for each arrow.
"""

from collections.abc import Collection, Hashable, Mapping
from itertools import count
from math import inf
from typing import TypeVar

import sympy

from semimarkov.symbolic.abbreviations import needed_by
from semimarkov.symbolic.calculus.transforms import in_factors
from semimarkov.symbolic.functions import Auxiliary, Expr, name_of
from semimarkov.symbolic.merging.stationary import MergedChain, Name
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import Field, TooLong
from semimarkov.symbolic.shortening.shorten import Shortened, shortened

Key = TypeVar("Key", bound=Hashable)

_MOST_TERMS = 6000  # of a polynomial that is multiplied out, to find whether two amounts are proportional
_FEWEST_CLASSES = 5  # with fewer there are hardly more arrows than classes
# In terms, above and below together:
_LONG = 30  # a chain that has no longer formula is best read without the times,
_SHORT = 4  # and so is such a formula in any chain. A rate is no longer either.


def shortened_chain(
    chain: MergedChain, regime: Regime, laws: Mapping[Key, Expr], t: Expr
) -> tuple[dict[Name, Expr], Shortened[Key]]:
    """The chances and the mean sojourn times; and the `laws`, functions of t, with the abbreviations of them all."""
    direct = chain.formulas()
    long, multiples = _in_times(chain, direct)
    amounts: dict[Name, Expr] = dict(chain.times.items()) if long else {}
    amounts |= {pair: flow for pair, flow in chain.flows.items() if long and pair not in multiples}
    times = [t] if long else []  # a name hides that a part depends on t, which is worth it only in long laws
    wanted = _tagged("direct", {name: value for name, value in direct.items() if name not in long})
    short = shortened(wanted | _tagged("amount", amounts) | _tagged("law", laws), regime, chain.definitions, times)
    abbreviations = dict(short.abbreviations)
    in_times: dict[Name, Expr] = {}
    if long:
        symbols = _named({key: short.formulas["amount", key] for key in amounts}, abbreviations, regime)
        flows = {pair: symbols[pair] for pair in chain.flows if pair not in multiples}
        flows |= {pair: rate * symbols[name] for pair, (rate, name) in multiples.items()}
        in_times = MergedChain(flows, {name: symbols[name] for name in chain.times}).formulas()
    formulas = {
        name: min(in_times[name], sympy.factor_terms(in_times[name]), key=sympy.count_ops)
        if name in long
        else short.formulas["direct", name]
        for name in direct
    }
    short_laws = {key: short.formulas["law", key] for key in laws}
    return formulas, Shortened(short_laws, needed_by([*formulas.values(), *short_laws.values()], abbreviations))


def _tagged(tag: str, formulas: Mapping[Key, Expr]) -> dict[tuple[str, Hashable], Expr]:
    return {(tag, key): value for key, value in formulas.items()}


def _in_times(
    chain: MergedChain, formulas: Mapping[Name, Expr]
) -> tuple[Collection[Name], dict[tuple[str, str], tuple[Expr, str]]]:
    """The formulas to write in the times; and each step whose number is a rate times the time in one of its classes.

    Independent parts have steps of their own, and a chain with `masses` has these as its denominators.
    """
    if len(chain.visits) < _FEWEST_CLASSES or len(chain.parts) != 1 or chain.masses:
        return (), {}
    field = Field([*chain.times.values(), *chain.flows.values()], _MOST_TERMS)

    def terms(formula: Expr) -> float:
        try:
            return len(field.element(formula))
        except TooLong:
            return inf

    lengths = {name: terms(formula) for name, formula in formulas.items()}
    if max(lengths.values()) <= _LONG:
        return (), {}
    multiples: dict[tuple[str, str], tuple[Expr, str]] = {}
    for pair, flow in chain.flows.items():
        for name in pair:
            if chain.times.get(name, 0) != 0 and terms(ratio := flow / chain.times[name]) <= _SHORT:
                rate = in_factors(ratio, field)
                if all(type(symbol) is sympy.Symbol for symbol in rate.atoms(sympy.Symbol)):
                    multiples.setdefault(pair, (rate, name))
    return {name for name, length in lengths.items() if length > _SHORT}, multiples


def _named(amounts: Mapping[Name, Expr], abbreviations: dict[Expr, Expr], regime: Regime) -> dict[Name, Expr]:
    """A symbol for each amount, which is added to the `abbreviations`. A class that is a number gives it its index."""
    system = regime.system
    taken = {*reserved_names(system), *system.constants, *(variable.name for variable in system.variables)}
    taken.update(map(name_of, abbreviations))
    symbols: dict[Name, Expr] = {}
    for key, value in amounts.items():
        stem, index = ("T", key) if isinstance(key, str) else ("n", "_".join(key))
        name = stem + index
        if not (index.isascii() and index.replace("_", "").isdigit()) or name in taken:
            name = next(f"{stem}_{k}" for k in count(1) if f"{stem}_{k}" not in taken)
        taken.add(name)
        symbols[key] = Auxiliary(name)
        abbreviations[symbols[key]] = value
    return symbols
