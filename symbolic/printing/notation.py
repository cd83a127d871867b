"""The symbol of each name in LaTeX, chosen so that no two are printed alike."""

import re
from collections.abc import Iterable
from itertools import chain, count

from semimarkov.symbolic.functions import Auxiliary, Expr, Time, Variate
from semimarkov.symbolic.modelling.system import SYSTEM_MEASURES, System
from semimarkov.symbolic.printing.escaping import greek_letter, in_math

_MEASURES = dict(zip(SYSTEM_MEASURES, ("K", r"\bar{K}", "T_{+}", "T_{-}", r"\omega", "T_{0}"), strict=True))
_LAW_LETTERS = {r"\alpha": "F", r"\beta": "G", r"\tau": "R"}
_OWN = (r"\rho", r"\rho_{0}", r"\theta", r"\delta")


def _word(word: str) -> str:
    if len(word) == 1 and word.isascii() and word.isalpha():
        return word
    return greek_letter(word) or in_math(word)


def _split(name: str) -> tuple[str, str]:
    """The stem and the subscript: alpha12, alpha_12 and life_pump2 all have both."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", name)
    return (_word(match[1]), _word(match[2] or match[3])) if match else (_word(name), "")


def _indexed(stem: str, subscript: str) -> str:
    return f"{stem}_{{{subscript}}}" if subscript else stem


class Notation:
    """The laws of α, β and τ are F, G and R, as in the papers; that of any other clock X is F_X."""

    def __init__(self, system: System | None = None) -> None:
        self._symbols: dict[tuple[str, str], str] = {}
        self._letters: dict[str, tuple[str, str]] = {}
        self._taken = set(_OWN)
        if system is not None:
            for name in system.parameters:
                self._name("parameter", name)
            for clock in system.clocks:
                self._name("variate", clock.name)

    def _first_free(self, options: Iterable[str]) -> str:
        choice = next(option for option in options if option not in self._taken)
        self._taken.add(choice)
        return choice

    def _name(self, kind: str, name: str) -> str:
        if (kind, name) not in self._symbols:
            usual = _indexed(*_split(name))
            if kind == "measure":
                usual = _MEASURES.get(name) or (usual if "_" not in name else in_math(name))
            verbatim = in_math(name).replace(r"\mathrm", r"\mathtt")
            primed = ("{" + usual + "}" + "'" * k for k in count(1))
            self._symbols[kind, name] = self._first_free(chain([usual, *([verbatim] * name.isascii())], primed))
        return self._symbols[kind, name]

    def symbol(self, symbol: Expr) -> str:
        if isinstance(symbol, Variate):
            return self._name("variate", symbol.name.rpartition(":")[2])
        kinds = {Time: "time", Auxiliary: "measure"}
        return self._name(kinds.get(type(symbol), "parameter"), symbol.name)

    def law(self, variate: Expr) -> tuple[str, str]:
        """The capital letter of a law, and its subscript with the underscore."""
        if variate.name not in self._letters:
            stem, subscript = _split(variate.name)
            options = [(_LAW_LETTERS[stem], _indexed("", subscript))] if stem in _LAW_LETTERS else []
            primed = (("F", _indexed("", "{" + self.symbol(variate) + "}" + "'" * k)) for k in count(1))
            letter, index = next(
                (letter, index)
                for letter, index in chain(options, [("F", _indexed("", self.symbol(variate)))], primed)
                if not {letter + index, letter.lower() + index} & self._taken
            )
            self._taken |= {letter + index, letter.lower() + index}
            self._letters[variate.name] = letter, index
        return self._letters[variate.name]
