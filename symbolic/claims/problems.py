"""Each kind of claim as a problem: the identities that it asserts, and an attempt to prove them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine, to_affine
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.calculus.signs import Facts
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.claims.claim import Claim, context_of, hypotheses, statements
from semimarkov.symbolic.claims.hypotheses import Hypotheses, Relation
from semimarkov.symbolic.claims.identity import Identity, prove_identity
from semimarkov.symbolic.claims.reader import Reader, almost_everywhere
from semimarkov.symbolic.conditions import Condition, against_zero
from semimarkov.symbolic.errors import InputError, Unsupported, located, shorten, unknown
from semimarkov.symbolic.functions import Code, Expr, ReducedDensity, time_symbol, words
from semimarkov.symbolic.ledger import conditions_of, require_chances
from semimarkov.symbolic.modelling.laws import Deterministic, Law, Uniform
from semimarkov.symbolic.printing.legend import listed
from semimarkov.symbolic.process.codes import marks_of
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.race import WAIT
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import RHO_0, Equation, Proof, ProofStep
from semimarkov.symbolic.solvers.ladder import solve
from semimarkov.symbolic.solvers.phases import UnitPhases


class Proved(NamedTuple):
    proofs: list[Proof]
    uses_laws: bool


class Problem(ABC):
    """`masses` are the values of a claimed density, with their times. None may be negative, and not all zero."""

    def __init__(self, claim: Claim, regime: Regime) -> None:
        self.claim, self.regime, self.system = claim, regime, regime.system
        self.reader = Reader(context_of(claim), regime)
        self.masses: list[Identity] | None = None
        self.laws: Mapping[str, Law] = {
            n: law for n, law in self.system.laws.items() if not isinstance(law, Deterministic)
        }
        self._assumed = self.reader.hypotheses(hypotheses(claim))

    @cached_property
    def hypotheses(self) -> Hypotheses:
        """To be asked for only once the whole claim is read."""
        relations = [Relation(self.reader.with_measures(gap), kind) for gap, kind in self._assumed]
        if self.reader.reads_process:
            require_chances(self.regime)
        return Hypotheses(self.regime, relations)

    def conditions(self, laws: bool, hypotheses: Sequence[Condition]) -> tuple[Condition, ...]:
        """Those of a proof that rests on the model's `laws`, or does not."""
        return conditions_of(self.regime, self.reader.scope(laws), [*hypotheses, *self._ranges()])

    def _ranges(self) -> Iterator[Condition]:
        """The conditions that belong to this kind of claim."""
        facts = Facts(self.hypotheses.inequalities(), self.laws, overlapping=True)
        if self.masses is not None and not any(facts.is_positive(mass.left) for mass in self.masses):
            yield Condition("domain", ("the total mass is positive",))

    def doubtful_masses(self) -> Iterator[tuple[Identity, Expr]]:
        """Those of the `masses` that may not be integrable, each with its integral."""
        yield from ()

    def require_one_solution(self) -> None:  # noqa: B027
        """Make sure that a solution of the stationary equations is the only one, and so is nowhere negative."""

    @abstractmethod
    def identities(self) -> Iterator[Identity]: ...

    def prove(self) -> Proved | None:
        proofs, uses_laws = [], self.reads_laws()
        for identity in self.identities():
            if (argument := prove_identity(identity, self.laws, self.hypotheses)) is None:
                return None
            steps = [*self._opening(identity), *argument.steps]
            proofs.append(Proof(self.system, identity.shown.name, partial(list, steps)))
            uses_laws |= argument.uses_laws
        return Proved(proofs, uses_laws)

    def reads_laws(self) -> bool:
        """Whether what is derived from the process may rest on its laws: on having no memory, phases or bounds."""
        special = any(law.phases is not None or isinstance(law, Uniform) for law in self.laws.values())
        return special and self.reader.reads_process

    def _opening(self, identity: Identity) -> list[ProofStep]:
        return [ProofStep("the claim is", identity.shown.right, identity.shown.left)]


class FormulaProblem(Problem):
    def __init__(self, claim: Claim, regime: Regime) -> None:
        super().__init__(claim, regime)
        with located(f"{claim.key}.formula"):
            self._stated, self._supports = {}, {}
            for name, node in statements(claim).items():
                self.reader.support = sympy.S.One
                self._stated[name] = sympy.Tuple(*(self.reader.read(side, self.reader.times) for side in node.args))
                self._supports[name] = self.reader.support
        self._sides = self.reader.with_measures(sympy.Tuple(*self._stated.values()))

    def identities(self) -> Iterator[Identity]:
        times = self.reader.times
        for (name, stated), sides in zip(self._stated.items(), self._sides, strict=True):
            shown = Equation(self.system, name, *almost_everywhere(stated, times))
            left, right = almost_everywhere(sides, times)
            yield Identity(shown, left, right, times, self._supports[name])

    def _ranges(self) -> Iterator[Condition]:
        everywhere = len(set(self._supports.values())) == 1
        for name, support in self._supports.items():
            for step in (step for step in sympy.Mul.make_args(support) if step.args):
                limit = against_zero("range", step.args[0], ">")
                yield limit if everywhere else replace(limit, parts=(*limit.parts, f" in {name.lower()}"))
        names = self.reader.scope(laws=False).names
        if times := [time for time in self.reader.times if time.name in names]:
            yield Condition("times", ("almost all positive ", *listed(times)))


class ProductProblem(Problem):
    """ρ̃(i d x̄) = ρ₀·Π ρ_{d_k} for N independent units, whatever N is.

    In the state i d x̄ unit i has just changed its phase. The event before that was unit i's too, at most
    x_j earlier, where j is the youngest other unit; or it was unit j's, exactly x_j earlier. Divided by the
    survival functions, the other units add no weight to either, so one equation for each phase of unit i
    stands for the equations of all states and all N ≥ 2.
    """

    def __init__(self, claim: Claim, regime: Regime) -> None:
        super().__init__(claim, regime)
        key = f"{claim.key}.product"
        if len(independent_parts(self.system)) > 1:
            raise InputError("the model must be one unit, the template of all N", key)
        if self.system.coupled:
            raise Unsupported(
                "a product is claimed for independent copies, but this model's units share repairers or a reserve"
            )
        self.unit = UnitPhases(solve(self.reader.dynamics, self.reader.process()))
        if not self.unit.is_sequence or self.unit.part.may_be_periodic:
            raise Unsupported("the unit is not a sequence of phases that soon starts afresh at a random time")
        self.marks = {phase: "".join(marks_of(self.system, phase).values()) for phase in self.unit.states}
        entries = statements(claim)
        for mark in entries.keys() - self.marks.values():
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
        laws = (clock.law_node for clock in self.system.clocks if clock.law_name in self.system.laws)
        names = {*self.reader.scope(laws=True).names, *(name for node in laws if node for name in node.names())}
        if counts := self.system.counts & self.system.parameters_behind(names):
            claimed = "a product is claimed for independent copies of one unit"
            raise Unsupported(f"{claimed}, but depends on their number {min(counts)}")

    def conditions(self, laws: bool, hypotheses: Sequence[Condition]) -> tuple[Condition, ...]:
        any_number = self.regime.of(replace(self.system, counts=frozenset()))
        copies = Condition("copies", ("the units are independent copies of the model's one",))
        return conditions_of(any_number, self.reader.scope(laws), [*hypotheses, *self._ranges(), copies])

    def identities(self) -> Iterator[Identity]:
        x, t = self._youngest, time_symbol(self.reader.fresh_name("t"))
        write = Writer({WAIT: t}, {*self.system.parameters, x.name}, [Affine.of(WAIT)])
        shifted = words("x - t", r"(\bar{x} - t)^{(i)}")
        replaced = words("[x - x_j, t]", r"[(\bar{x} - x_j)^{(i)}, t]")
        for phase, mark in self.marks.items():
            right, candidate = sympy.S.Zero, dict[Expr, Expr]()
            for source in self.marks:
                own = ReducedDensity(Code(f"i,d({self.marks[source]})"), shifted)
                other = ReducedDensity(Code(f"j,d({self.marks[source]})"), replaced)
                candidate |= dict.fromkeys((own, other), self.constants[source])
                for way in (way for way in self.unit.timer(source).exits if way.move.target == phase):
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
