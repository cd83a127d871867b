"""What a claim assumes, in the forms in which a proof and a search for counterexamples can use it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine, OutsideCalculus, to_affine
from semimarkov.symbolic.calculus.algebra import as_fraction, substitute
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.calculus.signs import Facts
from semimarkov.symbolic.functions import Expectation, Expr, Time, Variate, sign_of
from semimarkov.symbolic.process.regime import Regime


class Relation(NamedTuple):
    """`gap` is ">", ">=", "==" or "!=" zero."""

    gap: Expr
    kind: str

    @staticmethod
    def of(left: Expr, kind: str, right: Expr) -> "Relation":
        return Relation(right - left, kind.replace("<", ">")) if "<" in kind else Relation(left - right, kind)

    def admits(self, sign: int) -> bool:
        return bool(sympy.Rel(sign, 0, self.kind))


def solved_for(gap: Expr, unknown: Expr) -> Expr | None:
    """The value of `unknown` at which the gap is zero, if it stands linearly with a factor that cannot vanish."""
    x = sympy.Dummy()
    offset, varying = sympy.expand_mul(as_fraction(gap.xreplace({unknown: x}))[0]).as_independent(x, as_Add=True)
    slope = sympy.expand_mul(varying / x)
    return -offset / slope if not slope.has(x) and Facts().sign(slope) else None


class Hypotheses:
    """Each equality is `solved` for a free time or a mean where it can be. `relations` has these put in."""

    def __init__(self, regime: Regime, stated: Iterable[Relation] = ()) -> None:
        self.regime = regime
        self.stated = list(stated)
        self.solved: dict[Expr, Expr] = {}
        for gap, kind in self.stated:
            if kind == "==":
                self._solve(self.applied(gap))
        self.relations = [Relation(self.applied(gap), kind) for gap, kind in self.stated]
        self.relations += [Relation(value, ">") for unknown, value in self.solved.items() if Facts().sign(unknown)]

    def _solve(self, gap: Expr) -> None:
        """Solve gap = 0 for a free time if possible, else for a mean of arbitrary laws, else for any mean."""
        times = sympy.ordered(symbol for symbol in gap.free_symbols if isinstance(symbol, Time))
        means = sorted(sympy.ordered(gap.atoms(Expectation)), key=self._has_given_laws)
        for unknown in [*times, *means]:
            if (value := solved_for(gap, unknown)) is not None:
                self.solved = {old: _put(known, {unknown: value}) for old, known in self.solved.items()}
                self.solved[unknown] = value
                return

    def _has_given_laws(self, mean: Expr) -> bool:
        """Such a mean is not free to follow the others, as that of an arbitrary law is."""
        return all(law_of(variate) in self.regime.system.laws for variate in mean.atoms(Variate))

    def applied(self, expression: Expr) -> Expr:
        return _put(expression, self.solved)

    def inequalities(self) -> Iterator[tuple[Expr, bool]]:
        """Each gap that is above zero or not below, with whether it is above. The regime's orders count too."""
        yield from ((gap, kind == ">") for gap, kind in self.relations if ">" in kind and not gap.is_number)
        yield from ((gap, False) for gap in self.regime.conditions())

    def facts(self, rewrite: Callable[[Expr], Expr] = sympy.S) -> Facts:
        return Facts((rewrite(gap), strict) for gap, strict in self.inequalities())

    def forms(self, rewrite: Callable[[Expr], Expr] = sympy.S) -> tuple[Affine, ...]:
        """Those inequalities that the calculus can read as ranges."""
        forms = list(self.regime.assumptions)
        for gap, _ in self.inequalities():
            with suppress(OutsideCalculus):
                if (form := to_affine(sympy.expand(rewrite(gap)))).items:
                    forms.append(form)
        return tuple(forms)

    def sign(self, facts: Facts, expression: Expr) -> int | None:
        """The sign, if it follows. One that is positive at the model's values is taken to be so, as a condition."""
        if (sign := facts.sign(expression)) is not None:
            return sign
        if sign_of(sympy.S(expression.xreplace(self.regime.system.substitution))) != 1:
            return None
        self.regime.require(expression, ">")
        return 1


def _put(expression: Expr, values: dict[Expr, Expr]) -> Expr:
    if not values:
        return expression
    times: dict[Expr, Expr] = {unknown: value for unknown, value in values.items() if isinstance(unknown, Time)}
    means = {unknown: value for unknown, value in values.items() if unknown not in times}
    return sympy.S(substitute(expression, times).xreplace(means))
