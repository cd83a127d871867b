"""The symbol of each name in LaTeX, chosen so that no two are printed alike."""

import re
from collections.abc import Iterator
from itertools import count

import sympy

from semimarkov.symbolic.functions import Auxiliary, Expr, Time, Variate
from semimarkov.symbolic.modelling.built_in_measures import BUILT_IN_MEASURES
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.escaping import greek_letter, in_math

_MEASURES = {name: measure.symbol for name, measure in BUILT_IN_MEASURES.items()}
_LAW_LETTERS = {r"\alpha": "F", r"\beta": "G", r"\tau": "R"}
_CURVES = {
    "reliability": "R",
    "unreliability": "Q",
    "point_availability": "A",
    "mean_availability": r"A_{\mathrm{mean}}",
}
_TRANSITION = "T"  # the stem of the clocks of a kernel; the law of T12 is F₁₂
_VARIANT = re.compile(r"(\w+)\((\w+=-?\w+(?:, \w+=-?\w+)*)\)")
_OWN = (r"\rho", r"\rho_{0}", r"\theta", r"\delta")  # symbols that the toolkit itself prints


def _word(word: str) -> str:
    if len(word) == 1 and word.isascii() and word.isalpha():
        return word
    return greek_letter(word) or in_math(word)


def _split(name: str) -> tuple[str, str]:
    """The stem and the subscript: alpha12, alpha_12 and life_pump2 all have both.

    The values of a variant, as in alpha1(n=2), join the subscript. T_up_down is a transition, with two subscripts.
    """
    if variant := _VARIANT.fullmatch(name):
        stem, subscript = _split(variant[1])
        pairs = (pair.split("=") for pair in variant[2].split(", "))
        values = [f"{_indexed(*_split(variable))}{{=}}{in_math(value)}" for variable, value in pairs]
        return stem, r",\,".join([subscript, *values] if subscript else values)
    match = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", name)
    if match is None:
        return _word(name), ""
    subscript = match[2] or match[3]
    if match[1] == _TRANSITION and re.fullmatch("[^_]+_[^_]+", subscript):
        return match[1], ",".join(map(_word, subscript.split("_")))
    return _word(match[1]), _word(subscript)


def _indexed(stem: str, subscript: str) -> str:
    return f"{stem}_{{{subscript}}}" if subscript else stem


def _symbols_for(kind: str, name: str) -> Iterator[str]:
    """The symbols that a name may get, best first: the usual one, the name in typewriter letters, then primes."""
    usual = _indexed(*_split(name))
    if kind == "measure" and name in _MEASURES:
        usual = _MEASURES[name]
    elif kind == "curve":
        usual = _CURVES[name]
    elif kind == "measure" and "_" in name:
        usual = in_math(name)
    yield usual
    if name.isascii():
        yield in_math(name).replace(r"\mathrm", r"\mathtt")
    yield from _primed(usual)


def _primed(symbol: str) -> Iterator[str]:
    for primes in count(1):
        yield "{" + symbol + "}" + "'" * primes


class Notation:
    """Gives each name the best symbol that no earlier name has taken. A system's own names come first.

    The laws of α, β and τ are F, G and R, and that of T12 is F₁₂, as in the papers. Any other clock X has F_X.
    """

    def __init__(self, system: System | None = None) -> None:
        self._symbols: dict[tuple[str, str], str] = {}
        self._letters: dict[str, tuple[str, str]] = {}
        self._taken = set(_OWN)
        if system is not None:
            for name in system.parameters:
                self._name("parameter", name)
            for clock in system.clocks:
                self._name("variate", clock.name)

    def _name(self, kind: str, name: str) -> str:
        if (kind, name) not in self._symbols:
            for choice in _symbols_for(kind, name):
                if choice not in self._taken:
                    break
            self._taken.add(choice)
            self._symbols[kind, name] = choice
        return self._symbols[kind, name]

    def symbol(self, symbol: sympy.Symbol) -> str:
        """The LaTeX of a symbol. A parameter and a time with the same name get different ones."""
        if isinstance(symbol, Variate):
            return self._name("variate", symbol.name.rpartition(":")[2])
        if type(symbol) is Time:
            return self._name("time", symbol.name)
        if type(symbol) is Auxiliary:
            return self._name("measure", symbol.name)
        return self._name("parameter", symbol.name)

    def curve(self, name: str) -> str:
        """The letter of R(t) or of A(t). The law of τ keeps the letter R, if there is such a clock."""
        if r"\tau" in self._taken and name.endswith("reliability"):
            return in_math(name)
        return self._name("curve", name)

    def _letters_for(self, variate: sympy.Symbol) -> Iterator[tuple[str, str]]:
        """The letters and subscripts that a law may get, best first."""
        symbol = self.symbol(variate)
        stem, subscript = _split(variate.name)
        if stem in _LAW_LETTERS:
            yield _LAW_LETTERS[stem], _indexed("", subscript)
        if stem == _TRANSITION and subscript:
            yield "F", _indexed("", subscript)
        yield "F", _indexed("", symbol)
        for primed in _primed(symbol):
            yield "F", _indexed("", primed)

    def law(self, variate: Expr) -> tuple[str, str]:
        """The capital letter of a law, and its subscript with the underscore. The density has the small letter."""
        assert isinstance(variate, sympy.Symbol)
        if variate.name not in self._letters:
            for letter, index in self._letters_for(variate):
                needed = {letter + index, letter.lower() + index}
                if needed.isdisjoint(self._taken):
                    break
            self._taken |= needed
            self._letters[variate.name] = letter, index
        return self._letters[variate.name]
