"""The sojourn integral, which every kind of merging needs.

Let the embedded chain enter a state with its coordinates x distributed by the density ρ, and let θ be the time until
the next event. The mean of a time is the integral of its survival function, so the time that is spent there is

    ∫ ρ(x) m(x) dx = ∫₀^∞ ∫ ρ(x) P(θ > t | x) dx dt.

The integrand is not negative, so the two integrals may be taken in either order. The kinds of merging differ in ρ.
"""

from collections.abc import Callable, Sequence

from semimarkov.symbolic.calculus.affine import Affine, Var
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.process.race import WAIT


def sojourn_integral(staying: Callable[[Affine], Sum], coordinates: Sequence[Var] = ()) -> Sum:
    """`staying(t)` is ρ(x)·P(θ > t | x), and `coordinates` are those of x that it has not yet integrated out."""
    t = Affine.of(WAIT)
    return (staying(t) * Sum.where(t)).integral([WAIT, *coordinates])
