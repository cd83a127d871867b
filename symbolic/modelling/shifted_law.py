"""A constant added to a law: a failure-free period, or the least time that a repair takes."""

from dataclasses import dataclass
from math import comb

import sympy

from semimarkov.symbolic.functions import Expr, Greatest
from semimarkov.symbolic.modelling.law_arguments import Spelling
from semimarkov.symbolic.modelling.laws import Deterministic, Law, Sign, Support, Uniform


def shifted(law: Law, shift: Expr) -> Law:
    """The law of X + shift, in the simplest class that has it."""
    if shift == 0:
        return law
    if isinstance(law, Shifted):
        return shifted(law.base, law.shift + shift)
    if isinstance(law, Uniform):
        return Uniform(law.low + shift, law.high + shift)
    if isinstance(law, Deterministic):
        return Deterministic(law.value + shift)
    return Shifted(law, shift)


@dataclass(frozen=True)
class Shifted(Law):
    """The law of X + s, where X has the law `base`. It has a memory and no phases, whatever the base is.

        F̄(t) = 1 for t < s, and P(X > t − s) from then on

    The shift is negative only if the base's least value makes up for it.
    """

    base: Law
    shift: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        """It has no name: every law takes the argument `shift`."""
        return []

    def constraints(self) -> list[Expr]:
        return self.base.constraints()

    def moment(self, order: int) -> Expr:
        if self.has_finite_moment(order) is False:
            return sympy.oo
        terms = (comb(order, j) * self.shift ** (order - j) * self.base.moment(j) for j in range(1, order + 1))
        return sympy.Add(self.shift**order, *terms)

    def survival(self, t: Expr) -> Expr | None:
        """None too if the base's formula has no value at 0."""
        if self.base.survival(sympy.S.Zero) != 1:
            return None
        return self.base.survival(Greatest(t - self.shift, 0))

    def support(self) -> Support:
        low, high = self.base.support()
        return Support(low + self.shift, sympy.oo if high == sympy.oo else high + self.shift)

    def corners(self) -> list[Expr]:
        points = dict.fromkeys([self.base.support().low, *self.base.corners()])
        return [point + self.shift for point in points if point + self.shift != 0]

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return self.base.decay_rates(sign)

    def has_finite_moment(self, order: int) -> bool | None:
        return self.base.has_finite_moment(order)

    @property
    def remark(self) -> str:
        return f"{self.base.remark}, and is then shifted" if self.base.is_conditioned else self.base.remark

    @property
    def has_full_support(self) -> bool:
        return False


def unshifted_law(law: Law | None) -> Law | None:
    """The law to which a shift is added, if there is one."""
    return law.base if isinstance(law, Shifted) else law
