"""Formulas in LaTeX, written as the papers write them, with the places where they may break.

Each `Break` has a depth, and lines.py prefers the shallow ones: 0 between terms and between arguments, 1 at a relation
or a minimum, 2 between factors, and more inside brackets, integrals and numbers.
"""

from collections.abc import Iterable, Sequence

import sympy

from semimarkov.symbolic.functions import (
    Above,
    Code,
    Density,
    Dirac,
    Excess,
    Expectation,
    Expr,
    Formula,
    Greatest,
    LawFunction,
    Least,
    Named,
    Pdf,
    ReducedDensity,
    Renewal,
    Series,
    SeriesTerm,
    Sf,
    Tail,
    Within,
    Words,
    name_of,
)
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME, MOMENT, PASSAGES
from semimarkov.symbolic.printing.escaping import in_math
from semimarkov.symbolic.printing.lines import LINE, Break, Pieces, flat, width
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.ordering import (
    CumulativeHazard,
    conditions_of,
    fraction,
    inequality,
    is_reciprocal,
    is_signed_sum,
    short_decimal,
    signed_terms,
    with_hazards,
)

_CONSTANTS = {sympy.oo: r"\infty", -sympy.oo: r"-\infty", sympy.E: r"\mathrm{e}", sympy.pi: r"\pi"}
_FUNCTIONS: dict[type, str] = {
    sympy.log: r"\log",
    sympy.gamma: r"\Gamma",
    sympy.exp: r"\exp",
    Greatest: r"\max",
    Dirac: r"\delta",
}
_RELATIONS = {"==": "=", "!=": r"\ne", ">=": r"\ge", "<=": r"\le", ">": ">", "<": "<"}
_TALL = (r"\frac", r"\int", r"\Big", r"\prod", r"\sum")  # what needs large brackets
_DIGITS_IN_A_PIECE = 30  # a long number may break after so many

# A line cannot break inside a fraction, a root, an exponent or \left( \right). So these are used only up to a
# width, and a wider formula is written in another way. A higher limit looks better, but leaves fewer places to break.
_WIDEST_FRACTION = 0.85 * LINE
_WIDEST_DENOMINATOR = 0.6 * LINE  # of 1/d, in front of a long numerator
_WIDEST_ROOT = LINE / 2
_WIDEST_EXPONENT = LINE / 2
_WIDEST_EXPONENT_OF_E = LINE / 5  # exp(...) is as good, so it is used early
_WIDEST_LEFT_RIGHT = LINE / 3
_WIDEST_SHORT_BRACKET = LINE / 4  # a break inside a shorter one is the last choice


def _deeper(pieces: Pieces, by: int = 2) -> Pieces:
    return [piece._replace(depth=piece.depth + by) if isinstance(piece, Break) else piece for piece in pieces]


def _joined(parts: Iterable[Pieces], *separator: str | Break) -> Pieces:
    pieces: Pieces = []
    for k, part in enumerate(parts):
        if k > 0:
            pieces += separator
        pieces += part
    return pieces


def _bracketed(inside: Pieces, pair: str = "()") -> Pieces:
    opening, closing = pair[0], pair[1]
    tex = flat(inside)
    if not any(tall in tex for tall in _TALL):
        return [opening, *_deeper(inside, 2 if width(tex) > _WIDEST_SHORT_BRACKET else 8), closing]
    if width(tex) < _WIDEST_LEFT_RIGHT:
        return [rf"\left{opening}{tex}\right{closing}"]
    return [rf"\Bigl{opening}", *_deeper(inside), rf"\Bigr{closing}"]


def _is_positive_part(node: Expr) -> bool:
    return isinstance(node, Greatest) and node.args[1:] == (sympy.S.Zero,)


class Latex:
    """Called with a formula, it gives its pieces. `expectation` is the letter of the mean, "E" or "M"."""

    def __init__(self, notation: Notation, expectation: str = "E") -> None:
        self.notation = notation
        self.mean = rf"\mathrm{{{expectation}}}"

    def __call__(self, node: Formula) -> Pieces:
        if isinstance(node, sympy.Rel):
            return [*self(node.lhs), Break(1), _RELATIONS[node.rel_op] + " ", *self(node.rhs)]
        return self._pieces(with_hazards(node))

    def _pieces(self, node: Expr) -> Pieces:
        if node.is_Atom:
            return self._atom(node)
        if is_signed_sum(node):
            return self._sum(node)
        if node.is_Mul or is_reciprocal(node):
            return self._quotient(*fraction(node))
        if node.is_Pow or isinstance(node, sympy.exp):
            return self._power(*node.as_base_exp())
        if isinstance(node, sympy.Integral):
            return self._integral(node)
        if isinstance(node, Expectation):
            return self._mean(node.args[0])
        if isinstance(node, Least):
            return _joined(map(self._operand, node.args), Break(1), r"\wedge ")
        if _is_positive_part(node):
            return [*_bracketed(self._pieces(node.args[0])), "^{+}"]
        if isinstance(node, Excess):
            difference = _joined(map(self._operand, node.args), Break(1), "- ")
            return [*_bracketed(difference, "[]"), "^{+}"]
        if isinstance(node, Above | Within):
            return [r"\mathbf{1}", *_bracketed(self.condition(node))]
        if isinstance(node, Tail):
            return self._pieces(node.as_mean())
        if isinstance(node, Series):
            return [r"\sum_{n=0}^{\infty} ", *self._operand(node.args[0])]
        return self._function(node)

    def condition(self, step: Expr) -> Pieces:
        """An `Above` or a `Within` as the inequality under which it is 1."""
        larger, strict, smaller = inequality(step)
        return [*self._pieces(larger), Break(1), "> " if strict else r"\ge ", *self._pieces(smaller)]

    def _flat(self, node: Expr) -> str:
        return flat(self._pieces(node))

    def _atom(self, node: Expr) -> Pieces:
        if isinstance(node, Words):
            return [node.latex]
        if isinstance(node, Code):
            return [in_math(node.name)]
        if isinstance(node, sympy.Symbol):
            return [self.notation.symbol(node)]
        decimal = short_decimal(node)
        if isinstance(node, sympy.Rational) and decimal is None:
            quotient = self._quotient(*fraction(abs(node)))
            return ["-", *quotient] if node.p < 0 else quotient
        text = _CONSTANTS.get(node) or decimal or str(node)
        chunks: list[Pieces] = [[text[k : k + _DIGITS_IN_A_PIECE]] for k in range(0, len(text), _DIGITS_IN_A_PIECE)]
        return _joined(chunks, Break(9, space=""))

    def _sum(self, node: Expr) -> Pieces:
        pieces: Pieces = []
        for negative, term in signed_terms(node):
            if pieces:
                pieces += [Break(0), "- " if negative else "+ "]
            elif negative:
                pieces.append("- ")
            pieces += self._operand(term)
        return pieces

    def _operand(self, node: Expr) -> Pieces:
        return _bracketed(self._pieces(node)) if node.is_Add or isinstance(node, Least) else self._pieces(node)

    def _product(self, factors: list[Expr]) -> Pieces:
        if len(factors) < 2:
            return self._pieces(factors[0]) if factors else ["1"]
        pieces: Pieces = []
        for factor in factors:
            written = self._operand(factor)
            if pieces:
                space = r" \cdot " if flat(written)[0].isdigit() else r"\,"
                pieces.append(Break(2, r"\times ", space))
            pieces += _deeper(written, 1)
        return pieces

    def _quotient(self, above: list[Expr], below: list[Expr]) -> Pieces:
        top, bottom = self._product(above), self._product(below)
        if not below:
            return top
        if max(width(flat(top)), width(flat(bottom))) < _WIDEST_FRACTION:
            return [rf"\frac{{{flat(top)}}}{{{flat(bottom)}}}"]
        if width(flat(bottom)) < _WIDEST_DENOMINATOR:
            rest = self._operand(above[0]) if len(above) == 1 else top
            return [rf"\frac{{1}}{{{flat(bottom)}}}", Break(1, r"\times ", r"\,"), *rest]
        return [r"\Bigl[", *_deeper(top), r"\Bigr]", Break(0), r"\Big/ \Bigl[", *_deeper(bottom), r"\Bigr]"]

    def _power(self, base: Expr, exponent: Expr) -> Pieces:
        raised = self._flat(exponent)
        inner = self._pieces(base)
        if base == sympy.E and (width(raised) > _WIDEST_EXPONENT_OF_E or r"\frac" in raised or r"\int" in raised):
            return [r"\exp", *_bracketed(self._pieces(exponent))]
        if width(raised) > _WIDEST_EXPONENT:
            logarithm: Pieces = [*self._operand(exponent), Break(2, space=r"\,"), r"\log", *_bracketed(inner)]
            return [r"\exp", *_bracketed(logarithm)]
        if exponent == sympy.S.Half and width(flat(inner)) < _WIDEST_ROOT:
            return [rf"\sqrt{{{flat(inner)}}}"]
        simple = (base.is_Symbol and not flat(inner).endswith("'")) or base == sympy.E or (base.is_Integer and base > 0)
        return [*(inner if simple else _bracketed(inner)), f"^{{{raised}}}"]

    def _integral(self, node: sympy.Integral) -> Pieces:
        signs: Pieces = []
        differentials: Pieces = []
        for variable, low, high in node.limits:  # the innermost comes first
            signs = [rf"\int_{{{self._flat(low)}}}^{{{self._flat(high)}}}", Break(5), *signs]
            differentials += [Break(7, space=r"\,"), r"\mathrm{d}" + self._flat(variable)]
        return [*signs, *_deeper(self._operand(node.function), 1), *differentials]

    def _mean(self, body: Expr) -> Pieces:
        if conditions := conditions_of(body):
            return [r"\mathrm{P}", *_bracketed(_joined(map(self.condition, conditions), ",", Break(0)))]
        if body.is_Symbol and not self._flat(body).startswith((r"\math", r"\text")):  # a word would run into the E
            return [self.mean + " " + self._flat(body)]
        if _is_positive_part(body):
            return [self.mean, *self._pieces(body)]
        return [self.mean, *_bracketed(self._pieces(body))]

    def _function(self, node: Expr) -> Pieces:
        head, arguments = self._head(node)
        if not arguments:
            return [head]
        return [head, *_bracketed(_joined(map(self._pieces, arguments), ",", Break(0)))]

    def _head(self, node: Expr) -> tuple[str, Sequence[Expr]]:
        """The symbol of a function, and the arguments that are not part of that symbol."""
        if isinstance(node, Renewal):
            variate, chance, *arguments = node.args
            letter, index = self.notation.law(variate)
            superscript = "" if chance == 1 else f"^{{({self._flat(chance)})}}"
            return f"h_{{{letter.lower()}{index}}}{superscript}", arguments
        if isinstance(node, CumulativeHazard):
            return rf"\Lambda_{{{self._flat(node.args[0])}}}", node.args[1:]
        if isinstance(node, LawFunction):
            variate, *arguments = node.args
            letter, index = self.notation.law(variate)
            if isinstance(node, Pdf):
                letter = letter.lower()
            elif isinstance(node, Sf):
                letter = rf"\bar{{{letter}}}"
            return letter + index, arguments
        if isinstance(node, SeriesTerm):
            code, order, *arguments = node.args
            return rf"\rho_{{{self._flat(code)}}}^{{({self._flat(order)})}}", arguments
        if isinstance(node, Density):
            code, *arguments = node.args
            letter = r"\tilde{\rho}" if isinstance(node, ReducedDensity) else r"\rho"
            return f"{letter}_{{{self._flat(code)}}}", arguments
        if isinstance(node, Named):
            kind, codes, given = node.args
            return self._named(name_of(kind), codes.args), given.args
        return _FUNCTIONS.get(node.func) or in_math(node.func.__name__), node.args

    def _named(self, kind: str, codes: Sequence[Expr]) -> str:
        """The symbol of a `Named` quantity. A kind that is not listed is a transition."""
        if kind in AT_A_TIME:
            return self.notation.curve(kind)
        if kind in (*PASSAGES, MOMENT):
            return self.mean if kind == MOMENT else in_math(kind)
        written = [self._flat(code) for code in codes] or [""]
        source, target = written[0], written[-1]
        symbols = {
            "kernel": f"Q_{{{source},{target}}}",
            "embedded": f"p_{{{source},{target}}}",
            "merged": rf"\hat{{p}}_{{{source}}}^{{{target}}}",
            "merged_sojourn": rf"\hat{{m}}_{{{source}}}",
            "merged_sf": rf"\bar{{\hat{{F}}}}_{{{source}}}",
            "laplace_reliability": r"\tilde{R}",
            "laplace_availability": r"\tilde{A}",
            "sojourn": rf"\theta_{{{source}}}",
            "mean_sojourn": rf"{self.mean} \theta_{{{source}}}",
            "sojourn_sf": rf"\bar{{\Theta}}_{{{source}}}",
        }
        return symbols.get(kind, f"p_{{{source}}}^{{{target}}}")
