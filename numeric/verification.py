"""The verdict on a claim: a proof if the calculus finds one, and else a search for a counterexample."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import count

import sympy

from semimarkov.numeric.counterexamples import Comparison, Trial, simpler_systems
from semimarkov.numeric.evaluation import check_digits
from semimarkov.numeric.verdicts import Verdict, Verification
from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.normal_form import vanishes
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.claims.claim import Claim, abbreviations, statements
from semimarkov.symbolic.claims.density import DensityProblem
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.claims.problems import FormulaProblem, Problem, ProductProblem, Proved
from semimarkov.symbolic.errors import InputError, Unsolved, Unsupported, located
from semimarkov.symbolic.functions import words
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import AVERAGES, System
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.results import Equation

_TRIALS, _POINTS = 8, 3


def verify_claims(model: Model, claims: Iterable[Claim], seconds: float, digits: int, proof: bool) -> Verification:
    check_digits(digits)
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise InputError(f"expected a positive number of seconds, not {seconds}", "time limit")
    verdicts = []
    for number, claim in enumerate(claims, 1):
        with located(claim.key, claim.source):
            named = replace(claim, name=claim.name or f"claim {number}")
            verdict = _Judge(*_with_averages(model, named), seconds, digits).verdict()
        verdicts.append(verdict if proof else replace(verdict, proof=()))
    return Verification(system_of(model), tuple(verdicts))


def _with_averages(model: Model, claim: Claim) -> tuple[System, Claim]:
    """Make each rate(), mean() and prob() of a formula a measure of the model."""
    system, measures = system_of(model), dict[str, str]()
    nodes = [*statements(claim).values(), *abbreviations(claim).values()]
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
        formula = " and ".join(str(named(node)) for node in statements(claim).values())
        claim = replace(claim, formula=formula, let={n: str(named(node)) for n, node in abbreviations(claim).items()})
        try:
            system = system_of(replace(model, measures={**model.measures, **measures}))
        except InputError as error:
            raise InputError(error.cause, f"{claim.key}.formula") from None
    return system.symbolic(general=claim.general), claim


class _Judge:
    def __init__(self, system: System, claim: Claim, seconds: float, digits: int) -> None:
        self.system, self.claim, self.seconds, self.digits = system, claim, seconds, digits
        self.say = partial(Verdict, system, claim.name)
        self.obstacle = "the calculus finds no proof"

    def verdict(self) -> Verdict:
        deadline = time.monotonic() + self.seconds
        try:
            with limits.time_limit(self.seconds, "the check"):
                try:
                    return within_regime(self.system, partial(self._decide, deadline=deadline))
                except Unsolved as reason:
                    return self._by_simpler_cases() or self.say("undecided", str(reason))
        except Unsupported as reason:
            return self.say("undecided", str(reason))
        except RecursionError:
            return self.say("undecided", "the formulas are nested too deeply")

    def _problem(self, regime: Regime) -> Problem:
        if self.claim.formula is not None:
            return FormulaProblem(self.claim, regime)
        return (ProductProblem if self.claim.density is None else DensityProblem)(self.claim, regime)

    def _decide(self, regime: Regime, deadline: float) -> Verdict:
        problem, proved = self._problem(regime), None
        try:
            with limits.time_limit(round(0.6 * (deadline - time.monotonic()), 3), "the proof"):
                proved = problem.prove()
        except Unsupported as reason:
            self.obstacle = str(reason)
        if proved is not None:
            return self._confirmed(problem, proved)
        agreed = False
        for comparison in _comparisons(problem.regime, _Remembered(problem.identities())):
            if comparison.differ:
                return self._refuted(comparison)
            agreed = True
        outcome = "no counterexample was found" if agreed else "the two sides could not be evaluated"
        return self.say("undecided", f"{self.obstacle}, and {outcome}")

    def _refuted(self, comparison: Comparison, reason: str = "the two sides differ") -> Verdict:
        return self.say("refuted", reason, counterexample=comparison.counterexample(self.system, self.digits))

    def _confirmed(self, problem: Problem, proved: Proved) -> Verdict:
        """The calculus divides and cancels freely, so a proof counts only if what it speaks of has a value."""
        regime = problem.regime
        if not proved.uses_laws:
            regime = Regime(replace(regime.system, general=True))
            regime.assumptions = problem.regime.assumptions
        nonzero = False
        for identity in problem.identities() if problem.masses is None else problem.masses:
            if (comparison := next(_comparisons(regime, [identity]), None)) is None:
                return self.say("undecided", "the two sides are formally equal, but no finite value was found for them")
            if comparison.differ:
                return self._refuted(comparison)
            nonzero = nonzero or comparison.is_nonzero
        if (
            problem.masses is not None
            and not nonzero
            and not any(c.is_nonzero for c in _comparisons(regime, problem.masses))
        ):
            if not all(vanishes(Sum.constant(mass.left)) for mass in problem.masses):
                return self.say("undecided", "the equations hold, but the candidate may be zero")
            return self._refuted(_without_mass(self.system, comparison), "zero is not a density")
        laws = "the model's laws" if proved.uses_laws else "arbitrary laws"
        scope = f"for {laws}" + " and every number of units" * isinstance(problem, ProductProblem)
        return self.say("proved", scope, problem.regime.conditions(), tuple(proved.proofs))

    def _by_simpler_cases(self) -> Verdict | None:
        """A claim for arbitrary laws fails if it fails in a case that can be solved."""
        for system in simpler_systems(self.system) if self.claim.formula is not None else ():
            with suppress(Unsupported):
                problem = within_regime(system, self._problem)
                for comparison in _comparisons(problem.regime, _Remembered(problem.identities()), trials=2):
                    if comparison.differ:
                        return self._refuted(comparison)
        return None


def _without_mass(system: System, comparison: Comparison | None) -> Comparison:
    assert comparison is not None
    equation = Equation(system, "normalisation", words("total_mass", r"\int \rho"), sympy.S.One)
    sides = tuple((Decimal(value), Decimal(0)) for value in (0, 1, -1))
    return replace(comparison, identity=Identity(equation, sympy.S.Zero, sympy.S.One), sides=sides)


class _Remembered(Iterable[Identity]):
    """Identities that are built only as far as they are needed, and only once."""

    def __init__(self, source: Iterator[Identity]) -> None:
        self.source, self.seen = source, list[Identity]()

    def __iter__(self) -> Iterator[Identity]:
        yield from self.seen
        for identity in self.source:
            self.seen.append(identity)
            yield identity


def _comparisons(regime: Regime, identities: Iterable[Identity], trials: int = _TRIALS) -> Iterator[Comparison]:
    for number in range(trials):
        trial = Trial(regime, number)
        for identity in identities:
            for _ in range(_POINTS if identity.times and number else 1):
                if (comparison := trial.compare(identity)) is not None:
                    yield comparison
