"""The renewal density of a phase-type law in closed form.

If each renewal happens with the chance p, the density h = Σ pⁿ·fⁿ* solves h = p·f + p·f∗h. So its Laplace transform is
p·f̂ / (1 − p·f̂). For an exponential polynomial f̂ is a ratio N/D of polynomials, and partial fractions give

    h(t) = Σ p·N(s) / (D − p·N)′(s) · exp(st),    over the roots s of D − p·N, if all are simple.

References
----------
D. R. Cox, Renewal Theory, 1962.
"""

from functools import lru_cache

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.exponential_polynomials import series_at_level
from semimarkov.symbolic.modelling.laws import Law

_MOST_TERMS = 4  # of the law; with more, the roots are seldom real and in square roots, and are slow to look for


def renewal_density(law: Law, chance: Expr, t: Expr) -> Expr | None:
    """An exponential polynomial; None unless the poles of its Laplace transform are real and simple."""
    poles = _poles(law, chance)
    return None if poles is None else sympy.Add(*(residue * sympy.exp(pole * t) for pole, residue in poles))


@lru_cache(maxsize=256)
def _poles(law: Law, chance: Expr) -> tuple[tuple[Expr, Expr], ...] | None:
    """Each pole with its residue."""
    if law.series is None or len(law.series) > _MOST_TERMS:
        return None
    s = sympy.Dummy()
    terms = series_at_level(law.series, -1).items()
    transform = sympy.Add(*(c * sympy.factorial(k) / (s + rate) ** (k + 1) for (rate, k), c in terms))
    above, below = sympy.cancel(transform).as_numer_denom()
    denominator = sympy.Poly(below - chance * above, s)
    poles = sympy.roots(denominator, cubics=False, quartics=False)
    if len(poles) < denominator.degree() or not all(pole.is_real for pole in poles):
        return None
    residue = chance * above / denominator.diff().as_expr()
    return tuple((pole, sympy.radsimp(residue.subs(s, pole))) for pole in poles)
