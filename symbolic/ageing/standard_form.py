"""One way to write what holds a cumulative hazard H = −log F̄, so that a proof can cancel like terms.

The calculus reads neither logarithms nor powers of F̄. Three rules bring the textbooks' forms to that of `formulas`:

    exp(−a·H) = F̄ᵃ,        E H(X) = ∫ h(t)·P(X > t) dt,        ∫ Σ cᵢ·gᵢ dt = Σ cᵢ·∫ gᵢ dt.

The second is Tonelli's theorem, since H(X) is the integral of the hazard h up to X.
"""

import sympy

from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.calculus.writing import spare_names
from semimarkov.symbolic.functions import Expectation, Expr, Pdf, Sf, Variate, time_symbol


def _is_log_survival(node: Expr) -> bool:
    return isinstance(node, sympy.log) and isinstance(node.args[0], Sf)


def _holds_a_hazard(node: Expr) -> bool:
    powers = (power.exp for power in node.atoms(sympy.Pow) if isinstance(power.base, Sf))
    return any(map(_is_log_survival, node.atoms(sympy.log))) or not all(k.is_Integer and k > 0 for k in powers)


def _as_powers(exponent: Expr) -> Expr:
    """exp(exponent)."""
    if not _holds_a_hazard(exponent):
        return sympy.exp(exponent)
    factors = []
    for term in sympy.Add.make_args(sympy.expand_mul(exponent)):
        logarithms = list(filter(_is_log_survival, sympy.Mul.make_args(term)))
        factors.append(logarithms[0].args[0] ** (term / logarithms[0]) if logarithms else sympy.exp(term))
    return sympy.Mul(*factors)


def _mean_as_integral(node: Expectation, t: Expr) -> Expr:
    number, body = node.args[0].as_coeff_Mul()
    if _is_log_survival(body):
        law, point = body.args[0].args
        if isinstance(point, Variate):
            lasts = Sf(Variate(law_of(point)), t)
            return -number * sympy.Integral(Pdf(law, t) / Sf(law, t) * lasts, (t, 0, sympy.oo))
    return node


def _term_by_term(node: sympy.Integral, t: Expr) -> Expr:
    if len(node.limits) > 1 or node.function.has(sympy.Integral, Expectation):
        return node
    variable, low, high = node.limits[0]
    terms = []
    for term in sympy.Add.make_args(sympy.expand(node.function.xreplace({variable: t}))):
        constant, body = sympy.powsimp(term).as_independent(t, as_Add=False)
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(body))
        sign = (-1) ** sum(int(k) for base, k in powers if _is_log_survival(base) and k.is_Integer and k > 0)
        terms.append(sign * constant * sympy.Integral(sign * body, (t, low, high)))  # the sign belongs to H
    return sympy.Add(*terms)


def in_standard_form(expression: Expr) -> Expr:
    """An equal expression. One without a logarithm or a fractional or negative power of F̄ is left as it is."""
    if not _holds_a_hazard(expression):
        return expression
    t = time_symbol(next(spare_names({symbol.name for symbol in expression.free_symbols})))

    def rewritten(node: Expr) -> Expr:
        if not _holds_a_hazard(node):
            return node
        if isinstance(node, sympy.Integral):
            return _term_by_term(node, t)
        if isinstance(node, Expectation):
            return _mean_as_integral(node, t)
        return node.func(*map(rewritten, node.args))

    return rewritten(expression.replace(sympy.exp, _as_powers))
