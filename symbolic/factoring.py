"""The shortest way to write a polynomial in chances and rates, such as p for p·(1 − p·q) + p²·q."""

import sympy

from semimarkov.symbolic.functions import Expr

_MOST_OPERATIONS = 400  # sympy's time to factor a longer polynomial has no useful bound
_WORTH_FACTORING = 300  # operations in a quotient


def factored_if_short(value: Expr) -> Expr:
    """A quotient in lowest terms and in factors, even if that is no shorter."""
    return sympy.factor(value) if sympy.count_ops(value) < _WORTH_FACTORING else value


def factored(value: Expr) -> Expr:
    """The value as it is, multiplied out, or in factors, whichever is shortest.

    Whatever is not a sum, a product or a positive power, such as a chance P(α < β), is left as it is.
    """
    if value.is_Atom or sympy.count_ops(value) > _MOST_OPERATIONS:
        return value
    letters: dict[Expr, Expr] = {}
    polynomial = sympy.expand(_in_letters(value, letters))
    back = {letter: part for part, letter in letters.items()}
    forms = [polynomial]
    if polynomial.is_Add and sympy.count_ops(polynomial) <= _MOST_OPERATIONS:
        forms.insert(0, _in_factors(polynomial))
    return min([*(sympy.S(form.xreplace(back)) for form in forms), value], key=sympy.count_ops)


def _in_letters(value: Expr, letters: dict[Expr, Expr]) -> Expr:
    if value.is_Rational:
        return value
    if value.is_Add or value.is_Mul or (isinstance(value, sympy.Pow) and value.exp.is_Integer and value.exp > 0):
        return value.func(*(_in_letters(part, letters) for part in value.args))
    return letters.setdefault(value, sympy.Dummy())


def _in_factors(polynomial: Expr) -> Expr:
    """Each factor's term of the lowest degree is made positive, so that 1 − p is not written as −(p − 1)."""
    constant, factors = sympy.factor_list(polynomial)
    powers = []
    for factor, power in factors:
        sign = 1 if min(sympy.Poly(factor).terms(), key=lambda term: sum(term[0]))[1] > 0 else -1
        constant *= sign**power
        powers.append((sign * factor) ** power)
    return sympy.Mul(constant, *powers)
