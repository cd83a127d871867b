"""The verdict on a claim: a proof if the calculus finds one, and else a search for a counterexample."""

import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import count

import sympy

from semimarkov.numeric.claims.counterexamples import Comparison, Search, simpler_systems
from semimarkov.numeric.claims.samples import TrialPoint
from semimarkov.numeric.claims.settling import NO_VALUES, cases_of_sign, settled
from semimarkov.numeric.claims.verdicts import Verdict, Verification
from semimarkov.numeric.methods.evaluation import check_digits
from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.normal_form import vanishes
from semimarkov.symbolic.calculus.signs import Facts
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.claims.claim import Claim, abbreviations, hypotheses, statements
from semimarkov.symbolic.claims.density import DensityProblem
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.claims.problems import FormulaProblem, Problem, ProductProblem, Proved
from semimarkov.symbolic.claims.symbols import symbolic_system
from semimarkov.symbolic.claims.wording import Wording
from semimarkov.symbolic.conditions import positive_expressions
from semimarkov.symbolic.derivation import derive_system
from semimarkov.symbolic.errors import InputError, Unsolved, Unsupported, located
from semimarkov.symbolic.functions import Expr, words
from semimarkov.symbolic.ledger import in_a_row, may_diverge, unmet
from semimarkov.symbolic.modelling.laws import Deterministic, Uniform
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import AVERAGES, System
from semimarkov.symbolic.process.fates import DependsOnChance
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.results import Equation

_SHARE_OF_TIME = 0.6  # of what is left, for one attempt
_POINTS_FOR_A_SIGN = 4
_TOTAL_MASS = words("total_mass", r"\int \rho")


def verify_claims(model: Model, claims: Iterable[Claim], seconds: float, digits: int, proof: bool) -> Verification:
    check_digits(digits)
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise InputError(f"expected a positive number of seconds, not {seconds}", "time limit")
    verdicts = []
    for number, claim in enumerate(claims, 1):
        with located(claim.key, claim.source):
            verdict = _verdict(model, replace(claim, name=claim.name or f"claim {number}"), seconds, digits)
        verdicts.append(verdict if proof else replace(verdict, proof=()))
    return Verification(system_of(model), tuple(verdicts))


def _verdict(model: Model, claim: Claim, seconds: float, digits: int) -> Verdict:
    try:
        with limits.time_limit(seconds, "the check"):
            verdict = _by_cases(model, claim, time.monotonic() + seconds, digits)
    except Unsupported as reason:
        return Verdict(system_of(model), claim.name, "undecided", str(reason))
    except RecursionError:
        return Verdict(system_of(model), claim.name, "undecided", "the formulas are nested too deeply")
    notes = tuple(unmet(verdict.assumptions, system_of(model)))
    return replace(verdict, conditions=positive_expressions(verdict.assumptions), notes=notes)


def _by_cases(model: Model, claim: Claim, deadline: float, digits: int) -> Verdict:
    """A symbol has one sign. Where the hypotheses allow several, each is judged alone."""
    judge = _Judge(model, claim, deadline, digits)
    if not (cases := cases_of_sign(judge.system, judge.claim)):
        return judge.verdict()
    main, *others = (replace(claim, assume=[*claim.assume, case]) for case in cases)
    verdict, covered = _by_cases(model, main, deadline, digits), 1
    for case, other in zip(cases[1:], others, strict=True) if verdict.verdict == "proved" else ():
        with suppress(Unsupported), judge.attempt("a case"):
            found = _by_cases(model, other, deadline, digits)
            if found.verdict == "refuted" and "==" not in case:
                return found
            listed = {case, *map(str, verdict.assumptions)}
            covered += found.reason == verdict.reason and listed.issuperset(map(str, found.assumptions))
    kept = (condition for condition in verdict.assumptions if covered < len(cases) or str(condition) != cases[0])
    return replace(verdict, assumptions=tuple(kept))


def _with_averages(model: Model, claim: Claim) -> tuple[System, Claim]:
    """Make each rate(), mean() and prob() of a formula a measure of the model."""
    system, measures = system_of(model), dict[str, str]()
    assumed = [node for _, node in hypotheses(claim)]
    nodes = [*statements(claim).values(), *abbreviations(claim).values(), *assumed]
    taken = {*system.parameters, *system.measure_names, *(name for node in nodes for name in node.names())}

    def named(node: Node) -> Node:
        if node.kind != "call" or node.name not in AVERAGES:
            return replace(node, args=tuple(map(named, node.args)))
        name = next(
            n for k in count(1) if (n := f"{node.name}{k}") not in taken and measures.get(n, str(node)) == str(node)
        )
        measures[name] = str(node)
        return Node("name", name=name)

    if claim.formula is not None and [named(node) for node in nodes] != nodes:
        claim = replace(
            claim,
            formula=" and ".join(str(named(node)) for node in statements(claim).values()),
            let={name: str(named(node)) for name, node in abbreviations(claim).items()},
            assume=[str(named(node)) for node in assumed],
        )
        try:
            system = system_of(replace(model, measures={**model.measures, **measures}))
        except InputError as error:
            raise InputError(error.cause, f"{claim.key}.formula") from None
    return symbolic_system(system, claim), claim


class _Judge:
    def __init__(self, model: Model, claim: Claim, deadline: float, digits: int) -> None:
        system, self.claim = _with_averages(model, claim)
        self.system, self.deadline, self.digits = settled(system, self.claim), deadline, digits
        self.hypotheses = list(Wording(claim, system_of(model)).stated_hypotheses()) if claim.assume else []
        self.say = partial(Verdict, self.system, claim.name)

    def attempt(self, task: str) -> AbstractContextManager[None]:
        return limits.time_limit(round(_SHARE_OF_TIME * max(self.deadline - time.monotonic(), 0.002), 3), task)

    def verdict(self) -> Verdict:
        try:
            return within_regime(self.system, self._decide)
        except Unsolved as reason:
            return self._by_simpler_cases() or self.say("undecided", str(reason))

    def _problem(self, regime: Regime) -> Problem:
        if self.claim.formula is not None:
            return FormulaProblem(self.claim, regime)
        return (ProductProblem if self.claim.density is None else DensityProblem)(self.claim, regime)

    def _proof(self, regime: Regime) -> tuple[Problem, Proved | None]:
        return (problem := self._problem(regime)), problem.prove()

    def _decide(self, regime: Regime) -> Verdict:
        problem, proved, obstacle = self._problem(regime), None, "the calculus finds no proof"
        try:
            with self.attempt("the proof"):
                proved = problem.prove()
        except Unsupported as reason:
            obstacle = str(reason)
        if proved is not None:
            return self._confirmed(problem, proved)
        search, agreed, agreed_at_the_models_values = Search(problem), False, False
        for comparison in search.comparisons(_Remembered(problem.identities())):
            at_the_models_values = comparison.sample.system.numbers == problem.system.numbers
            if search.refutes(comparison):
                at_values = agreed_at_the_models_values and not at_the_models_values and self._as_derived(problem)
                return at_values or self._refuted(comparison)
            agreed = True
            agreed_at_the_models_values |= at_the_models_values and not comparison.differ
        if flaw := self._no_density(problem, search):
            return flaw
        outcome = "no counterexample was found" if agreed else "the two sides could not be evaluated"
        return self.say("undecided", f"{obstacle}, and {outcome}")

    def _as_derived(self, problem: Problem) -> Verdict | None:
        """`derive` puts in numbers for parameters that meet by coincidence anywhere in the process."""
        system = problem.system
        may_meet = any(isinstance(law, Deterministic | Uniform) for law in system.laws.values())
        if problem.reader.reads_process and (may_meet or any(clock.outcomes[1:] for clock in system.clocks)):
            with suppress(Unsupported), self.attempt("the derivation"):
                pinned = derive_system(system, self.claim.coordinates, self.claim.keep, proof=False)._system
                if pinned.symbols != system.symbols:
                    problem, proved = within_regime(pinned, self._proof)
                    if proved is not None and (verdict := self._confirmed(problem, proved)).verdict == "proved":
                        return verdict
        return None

    def _refuted(self, comparison: Comparison, reason: str = "the two sides differ") -> Verdict:
        return self.say("refuted", reason, counterexample=comparison.counterexample(self.system, self.digits))

    def _without_laws(self, problem: Problem) -> tuple[Problem, Proved] | None:
        """The process may have used the model's laws unseen, for instance that two are equal. So it is built anew."""
        with suppress(Unsupported), self.attempt("the proof"):
            general, proved = within_regime(replace(problem.system, general=True), self._proof)
            return None if proved is None else (general, proved)
        return None

    def _confirmed(self, problem: Problem, proved: Proved) -> Verdict:
        """The calculus divides and cancels freely, so a proof counts only if what it speaks of has a value."""
        own, uses_laws = problem, proved.uses_laws
        if not uses_laws and problem.laws and problem.reader.reads_process:
            problem, proved = self._without_laws(problem) or (problem, proved)
            uses_laws = problem is own
        search = Search(problem, None if uses_laws else replace(problem.system, general=True))
        if flaw := self._no_density(problem, search) or self._without_a_value(problem, search, Search(own)):
            return flaw
        try:
            problem.require_one_solution()
        except Unsupported as reason:
            return self._not_the_only_one(problem, search, reason)
        conditions = problem.conditions(uses_laws, self.hypotheses)
        return self.say("proved", self._scope(problem, uses_laws), (), tuple(proved.proofs), assumptions=conditions)

    def _scope(self, problem: Problem, uses_laws: bool) -> str:
        laws = "the model's laws" if uses_laws else "arbitrary laws"
        if uses_laws and self.claim.general and not isinstance(self.claim.general, bool):
            laws = f"an arbitrary law of {in_a_row(self.claim.general)}, with the model's other laws"
        return f"for {laws}" + " and every number of units" * isinstance(problem, ProductProblem)

    def _without_a_value(self, problem: Problem, search: Search, with_own_laws: Search) -> Verdict | None:
        """Each identity needs one case that meets all conditions, and in which its sides are finite and agree."""
        doubtful = [node for node in problem.regime.integrals if may_diverge(node, Facts())]
        for identity in problem.identities() if problem.masses is None else problem.masses:
            for comparison in search.comparisons([identity]):
                if search.refutes(comparison):
                    return self._refuted(comparison)
                if not comparison.differ and search.is_witness(comparison, doubtful):
                    break
            else:
                if self.claim.assume:
                    return self.say("undecided", f"{NO_VALUES} and give both sides a finite value")
                return self.say("undecided", "the two sides are formally equal, but no finite value was found for them")
            if doubtful and with_own_laws.problem.laws and not with_own_laws.converge(identity, doubtful):
                cause = "an integral in them was not found to converge for the model's laws"
                return self.say("undecided", f"the two sides are formally equal, but {cause}")
        return self._zero(problem, search)

    def _zero(self, problem: Problem, search: Search) -> Verdict | None:
        if problem.masses is None:
            return None
        comparison = None
        for comparison in search.comparisons(problem.masses):
            if comparison.sign == 1:
                return None
        if comparison is None or not all(vanishes(Sum.constant(mass.left)) for mass in problem.masses):
            return self.say("undecided", "the equations hold, but the candidate may be zero")
        return self._not_one(comparison.sample, "normalisation", _TOTAL_MASS, Decimal(0), "zero is not a density")

    def _no_density(self, problem: Problem, search: Search) -> Verdict | None:
        """A candidate is none if it is negative somewhere at the model's values, or is not integrable."""
        unsigned = [mass for mass in problem.masses or () if not Facts().is_nonnegative(mass.left)]
        for comparison in search.comparisons(unsigned, trials=1, points=_POINTS_FOR_A_SIGN):
            if comparison.sign == -1 and search.also_nearby(comparison, lambda near: near.sign == -1):
                (value, error), mass = comparison.sides[0], comparison.identity.left
                shown = Equation(self.system, comparison.identity.shown.name, mass, words("abs(rho)", r"|\rho|"))
                sides = (value, error), (value.copy_abs(), error), (2 * value, error)
                failure = replace(comparison, identity=Identity(shown, mass, -mass), sides=sides)
                return self._refuted(failure, "a density cannot be negative")
        for mass, total in problem.doubtful_masses():
            if sample := search.diverges(mass, total):
                cause = "the candidate is not integrable"
                return self._not_one(sample, "normalisation", _TOTAL_MASS, Decimal("Infinity"), cause)
        return None

    def _not_the_only_one(self, problem: Problem, search: Search, reason: Unsupported) -> Verdict:
        classes = len(problem.reader.chain.kernel.closed_classes)
        if classes < 2 or not isinstance(reason, DependsOnChance):
            return self.say("undecided", f"the equations hold, but may have other solutions: {reason}")
        sample = next(search.comparisons(problem.masses or ())).sample
        number = words("closed_classes", r"\text{closed classes}")
        return self._not_one(sample, "uniqueness", number, Decimal(classes), f"it is not the only one, since {reason}")

    def _not_one(self, sample: TrialPoint, name: str, quantity: Expr, value: Decimal, reason: str) -> Verdict:
        """The refutation by a quantity that should be 1."""
        identity = Identity(Equation(self.system, name, quantity, sympy.S.One), quantity, sympy.S.One)
        sides = tuple((side, Decimal(0)) for side in (value, Decimal(1), value - 1))
        return self._refuted(Comparison(identity, sample, sides, False), reason)

    def _by_simpler_cases(self) -> Verdict | None:
        """A claim for arbitrary laws fails if it fails in a case that can be solved."""
        for system in simpler_systems(self.system) if self.claim.formula is not None else ():
            with suppress(Unsupported):
                search = Search(problem := within_regime(system, self._problem))
                for comparison in search.comparisons(_Remembered(problem.identities()), trials=2):
                    if search.refutes(comparison):
                        return self._refuted(comparison)
        return None


class _Remembered(Iterable[Identity]):
    """Identities that are built only as far as they are needed, and only once."""

    def __init__(self, source: Iterator[Identity]) -> None:
        self.source, self.seen = source, list[Identity]()

    def __iter__(self) -> Iterator[Identity]:
        yield from self.seen
        for identity in self.source:
            self.seen.append(identity)
            yield identity
