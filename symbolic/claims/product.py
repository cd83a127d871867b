"""The Lemma: a product of constants is the stationary density of N independent units, whatever N is.

Each unit goes through phases (`semimarkov.symbolic.solvers.phases`). V̄_z is the survival function of the phase z, and
w_{z,z'}(t) the density of leaving it for z' at the age t. In the state i d x̄ unit i has just entered the phase d_i, and
each other unit k has been in its phase d_k for the time x_k. With ρ̃ = ρ / Π_{k≠i} V̄_{d_k}(x_k), the claim is

    ρ̃(i d x̄) = ρ₀ · Π_k ρ_{d_k}.

Let j be the youngest other unit, and let d(z) be d with unit i in the phase z. The event before was either unit i's own
entry into z, a time t < x_j earlier; or it was unit j's, exactly x_j earlier, when unit i had some age t. So

    ρ̃(i d x̄) = Σ_z [ ∫₀^{x_j} w_{z,d_i}(t) ρ̃(i d(z) x̄ − t) dt + ∫₀^∞ w_{z,d_i}(x_j + t) ρ̃(j d(z) [x̄ − x_j, t]) dt ].

The other units only had to survive, and the division by their V̄ has taken that out. Now substitute the product. Every
term has the factor ρ₀·Π_{k≠i} ρ_{d_k}. Without it, what is left is

    ρ_{d_i} = Σ_z ρ_z [ ∫₀^{x_j} w_{z,d_i}(t) dt + ∫₀^∞ w_{z,d_i}(x_j + t) dt ].

N and the phases of the other units have gone. Of their ages only x_j is left, and it is taken as a free time. So one
identity for each phase of one unit proves the equations of all states, for every N ≥ 2, with no induction. A phase that
can end at a fixed age has a point mass in w. It counts in the first integral if that age is below x_j, and else in the
second.

The argument needs units that share nothing, with laws and constants that do not depend on N. A unit that may be
periodic is refused too, since copies of it could stay in step.

Reference: section 3.1 of Sidorov's dissertation, with the equations (3.9)-(3.11) and the Lemma (3.13).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy

from semimarkov.symbolic.calculus.affine import Affine, to_affine
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.claims.claim import Claim, statements
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.claims.problems import Problem
from semimarkov.symbolic.conditions import Condition
from semimarkov.symbolic.errors import InputError, Unsupported, located, shorten, unknown
from semimarkov.symbolic.functions import Code, Expr, ReducedDensity, time_symbol, words
from semimarkov.symbolic.ledger import conditions_of
from semimarkov.symbolic.process.codes import marks_of
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.race import WAIT
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import RHO_0, Equation, ProofStep
from semimarkov.symbolic.solvers.closed_forms import solve_density
from semimarkov.symbolic.solvers.phases import UnitPhases


class ProductProblem(Problem):
    """The model is one unit. `marks` names its phases, and `constants` are the claimed ρ_z."""

    def __init__(self, claim: Claim, regime: Regime) -> None:
        super().__init__(claim, regime)
        key = f"{claim.key}.product"
        if len(independent_parts(self.system)) > 1:
            raise InputError("the model must have only one unit; the claim is then about N copies of it", key)
        if self.system.coupled:
            raise Unsupported(
                "a product is claimed for independent copies, but this model's units share repairers or a reserve"
            )
        self.reader.dynamics.require_new_after_firing()
        self.unit = UnitPhases(solve_density(self.reader.dynamics, self.reader.process()))
        if not self.unit.is_sequence or self.unit.part.may_be_periodic:
            raise Unsupported(
                "a product needs a unit that goes through phases one after another, "
                "and starts again at a random time after a bounded number of them"
            )
        self.marks = {phase: "".join(marks_of(self.system, phase).values()) for phase in self.unit.states}
        if len(set(self.marks.values())) < len(self.marks):
            raise Unsupported("a product needs a mark for each phase, but two phases differ only in a clock's law")
        entries = statements(claim)
        for mark in entries:
            if mark not in self.marks.values():
                raise unknown("phase", mark, self.marks.values(), key)
        self.constants = {}
        for phase, mark in self.marks.items():
            if mark not in entries:
                raise InputError(f"the phase {shorten(mark)} is missing", key)
            with located(f"{key}.{mark}"):
                self.constants[phase] = self.reader.with_measures(self.reader.read(entries[mark], ()))
        self.masses = [Identity(Equation(self.system, self.marks[p], c, c), c, c) for p, c in self.constants.items()]
        self._require_no_count()
        self._youngest = time_symbol(self.reader.fresh_name("x_j"))
        self._others = words("product(rho(d_k), k != i)", r"\prod_{k \ne i}^{N} \rho^{(k)}_{d_k}")

    def _require_no_count(self) -> None:
        laws = (clock.law_node for clock in self.system.clocks if clock.reads or self.system.has_law(clock))
        names = {*self.reader.scope(laws=True).names, *(name for node in laws if node for name in node.names())}
        if counts := self.system.counts & self.system.parameters_behind(names):
            claimed = "a product is claimed for independent copies of one unit"
            raise Unsupported(f"{claimed}, but depends on their number {min(counts)}")

    def conditions(self, laws: bool, hypotheses: Sequence[Condition]) -> tuple[Condition, ...]:
        any_number = self.regime.of(replace(self.system, counts=frozenset()))
        copies = Condition("copies", ("the units are independent copies of the model's one",))
        return conditions_of(any_number, self.reader.scope(laws), [*hypotheses, *self._ranges(), copies])

    def identities(self) -> Iterator[Identity]:
        """For each phase: the equation in ρ̃ as it is shown, and its two sides with the constants put in."""
        x = self._youngest
        t = time_symbol(self.reader.fresh_name("t"))
        write = Writer({WAIT: t}, {*self.system.parameters, x.name}, [Affine.of(WAIT)])
        shifted = words("x - t", r"(\bar{x} - t)^{(i)}")
        replaced = words("[x - x_j, t]", r"[(\bar{x} - x_j)^{(i)}, t]")
        for phase, mark in self.marks.items():
            right = sympy.S.Zero
            candidate: dict[Expr, Expr] = {}
            for source in self.marks:
                own = ReducedDensity(Code(f"i,d({self.marks[source]})"), shifted)
                other = ReducedDensity(Code(f"j,d({self.marks[source]})"), replaced)
                candidate |= dict.fromkeys((own, other), self.constants[source])
                for way in self.unit.timer(source).exits:
                    if way.move.target != phase:
                        continue
                    weight = write(way.weight(Affine.of(WAIT) if way.at is None else way.at))
                    if way.at is None:
                        right += sympy.Integral(weight * own, (t, 0, x))
                        right += sympy.Integral(substitute(weight, {t: x + t}) * other, (t, 0, sympy.oo))
                    else:
                        early = Writer()(Sum.where(to_affine(x) - way.at))
                        right += weight * (early * own + (1 - early) * other)
            left = ReducedDensity(Code(f"i,d({mark})"), words("x", r"\bar{x}"))
            shown = Equation(self.system, f"Unit i enters the phase {mark}", left, right)
            yield Identity(shown, self.constants[phase], right.xreplace(candidate), [x], substitution="what is left")

    def _opening(self, identity: Identity) -> list[ProofStep]:
        equation = "with j the youngest other unit, and d(z) for d with unit i in the phase z, the equation is"
        factor = "substitute; every term has this factor of the other units, which cancels"
        return [ProofStep(equation, identity.shown.right, identity.shown.left), ProofStep(factor, RHO_0 * self._others)]
