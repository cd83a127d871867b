"""How a formula's parts are arranged for reading, in any output format."""

from decimal import Decimal

import sympy

from semimarkov.symbolic.functions import (
    Above,
    Density,
    Expectation,
    Expr,
    LawFunction,
    Pdf,
    Renewal,
    Sf,
    Time,
    Variate,
    Within,
    Words,
)

# The order of the factors of a product, after its numbers and symbols.
_FACTOR_KINDS = (Above, Within, Expectation, Pdf, Renewal, LawFunction, Density, sympy.Integral)
_DECIMAL_PLACES = 6  # a fraction that needs more is printed as a fraction


class CumulativeHazard(LawFunction):
    """Λ(t), which is only printed. In a formula it is −log F̄(t)."""


def with_hazards(formula: Expr) -> Expr:
    """The formula as it is printed, with Λ for each logarithm of a survival function."""
    logarithms = (node for node in formula.atoms(sympy.log) if isinstance(node.args[0], Sf))
    hazards = {node: -CumulativeHazard(*node.args[0].args) for node in logarithms}
    return formula.xreplace(hazards) if hazards else formula


def has_minus_sign(term: Expr) -> bool:
    """Whether the numerical coefficient of a term is negative."""
    return bool(term.as_coeff_Mul()[0].is_negative)


def is_signed_sum(node: Expr) -> bool:
    """Whether it is printed as terms with signs: a sum, or a product with a minus sign."""
    return bool(node.is_Add or (node.is_Mul and has_minus_sign(node)))


def is_reciprocal(node: Expr) -> bool:
    """Whether it is a power with a negative rational exponent, which is printed below the line."""
    return bool(isinstance(node, sympy.Pow) and node.exp.is_Rational and node.exp < 0)


def signed_terms(total: Expr) -> list[tuple[bool, Expr]]:
    """Whether each term is subtracted, and the term without its sign. Added terms come first."""

    def key(term: Expr) -> tuple[object, ...]:
        return has_minus_sign(term), _term_rank(term), sympy.default_sort_key(term.as_coeff_Mul()[1])

    terms = sorted(sympy.Add.make_args(total), key=key)
    return [(True, -term) if has_minus_sign(term) else (False, term) for term in terms]


def _term_rank(term: Expr) -> int:
    """So that a sum reads 1 + β + x + t + h + 2, as the papers' do."""
    if term.is_Number:
        return 0 if term == 1 else 5
    if isinstance(term, Variate):
        return 1
    if isinstance(term, Time):
        return 2 if term.name[0] >= "x" else 3
    return 4


def _factor_rank(factor: Expr) -> int:
    """Numbers, ρ₀, symbols and sums, then the `_FACTOR_KINDS` in order, and last any other `Words`."""
    base = factor.as_base_exp()[0] if factor.is_Pow else factor
    if isinstance(base, Words):
        return 1 if base.name == "rho0" else 3 + len(_FACTOR_KINDS)
    for rank, kind in enumerate(_FACTOR_KINDS, start=3):
        if isinstance(base, kind):
            return rank
    return 0 if base.is_number else 2


def fraction(product: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line, in order."""
    above: list[Expr] = []
    below: list[Expr] = []
    for factor in sympy.Mul.make_args(product):
        if isinstance(factor, sympy.Rational):
            if factor.p != 1:
                above.append(sympy.Integer(factor.p))
            if factor.q != 1:
                below.append(sympy.Integer(factor.q))
        elif is_reciprocal(factor):
            base, exponent = factor.args
            below.append(base if exponent == -1 else sympy.Pow(base, -exponent, evaluate=False))
        else:
            above.append(factor)

    def key(factor: Expr) -> tuple[object, ...]:
        return not factor.is_Integer, _factor_rank(factor), sympy.default_sort_key(factor)

    return sorted(above, key=key), sorted(below, key=key)


def inequality(step: Expr) -> tuple[Expr, bool, Expr]:
    """The larger side of an `Above` or a `Within`, whether the condition is strict, and the smaller side."""
    terms = signed_terms(step.args[0])
    larger = sympy.Add(*(term for negative, term in terms if not negative))
    smaller = sympy.Add(*(term for negative, term in terms if negative))
    holds_at_tie = isinstance(step, Within) and bool(step.args[1])
    return larger, not holds_at_tie, smaller


def conditions_of(body: Expr) -> list[Expr] | None:
    """The conditions whose product is the body of a mean, which makes it a probability."""
    factors = list(sympy.Mul.make_args(body))
    return factors if all(isinstance(factor, Above) for factor in factors) else None


def digits_of(whole: int) -> str:
    """`str` refuses a whole number of more than 4,300 digits, and that limit belongs to the host program."""
    return format(Decimal(whole), "f")


def short_decimal(number: Expr) -> str | None:
    """A whole number, or a fraction such as 3/10 as the decimal that it was typed as. 1/2 and 3/4 stay fractions."""
    if not isinstance(number, sympy.Rational):
        return None
    if number.q == 1:
        return digits_of(number.p)
    scale = 10**_DECIMAL_PLACES
    if number.q % 5 != 0 or scale % number.q != 0:
        return None
    whole, rest = divmod(abs(number.p) * (scale // number.q), scale)
    sign = "-" if number.p < 0 else ""
    return f"{sign}{digits_of(whole)}.{rest:0{_DECIMAL_PLACES}d}".rstrip("0")
