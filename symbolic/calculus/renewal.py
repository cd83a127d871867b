"""The renewal density of a phase-type law in closed form."""

from functools import lru_cache

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law, series_at_level

_MOST_TERMS = 4


def renewal_density(law: Law, chance: Expr, t: Expr) -> Expr | None:
    """An exponential polynomial; None unless the poles of its Laplace transform are real and simple."""
    poles = _poles(law, chance)
    return None if poles is None else sympy.Add(*(residue * sympy.exp(pole * t) for pole, residue in poles))


@lru_cache(maxsize=256)
def _poles(law: Law, chance: Expr) -> tuple[tuple[Expr, Expr], ...] | None:
    if law.series is None or len(law.series) > _MOST_TERMS:
        return None
    s = sympy.Dummy()
    terms = series_at_level(law.series, -1).items()
    transform = sympy.Add(*(c * sympy.factorial(k) / (s + rate) ** (k + 1) for (rate, k), c in terms))
    above, below = sympy.cancel(transform).as_numer_denom()
    below = sympy.Poly(below - chance * above, s)
    poles = sympy.roots(below, cubics=False, quartics=False)
    if len(poles) < below.degree() or not all(pole.is_real for pole in poles):
        return None
    return tuple((pole, sympy.radsimp((chance * above / below.diff().as_expr()).subs(s, pole))) for pole in poles)
