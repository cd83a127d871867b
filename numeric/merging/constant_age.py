"""The ages of the constant-age method, as roots of its invariants.

`semimarkov.symbolic.merging.constant_age` gives the discrete chain as formulas in the ages a. An invariant is an
identity L = R that the true system meets. There is one for each age, and the ages solve

    L(a) / R(a) − 1 = 0,

with the rates and means in L and R taken from the discrete chain. The usual invariant is rate(α)·Eα = P(α is running).
It holds for a clock that always runs to its end, since each firing then takes one whole draw of running time.

The chain may still differ from the true one in all else, so the result is compared with stationary merging.

Reference: Kopp et al. 2020, doi:10.15622/sp.2020.19.3.3.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np
import sympy

from semimarkov.numeric.formulas.arithmetic import Ball, Precise
from semimarkov.numeric.formulas.precision import Program, to_floats
from semimarkov.numeric.formulas.roots import positive_roots
from semimarkov.numeric.merging.results import Difference, Merged
from semimarkov.numeric.merging.stationary import (
    DEVIATION_DIGITS,
    deviation,
    estimated,
    has_numbers,
    numbers_of,
    stationary_numbers,
)
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.methods.requests import read_times
from semimarkov.numeric.results.estimate import Estimate, decimal_text
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.claims.claim import Claim, context_of, statements
from semimarkov.symbolic.claims.reader import Reader
from semimarkov.symbolic.errors import InputError, TooLarge, Unsupported, located
from semimarkov.symbolic.functions import Auxiliary, Expr, Sf, Tail, Variate, time_symbol, words
from semimarkov.symbolic.measures import averaging
from semimarkov.symbolic.merging.constant_age import ConstantAge, age_symbol, left_after
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.checks import Vocabulary
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.modelling.measure_calls import AVERAGES
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import Equation
from semimarkov.symbolic.solvers.averages import Averages

_RATE_DIGITS = 30  # of a true rate that is written into an invariant
# The times at which `difference_of` compares two laws, as multiples of the clock's mean. More would find the largest
# gap more closely, and each costs an evaluation of the formula.
_GAP_TIMES = np.geomspace(0.02, 3, 16)
_GAP_DIGITS = 20  # a few more than the float that holds the gap


def _usual_invariant(method: ConstantAge, clock: str) -> str:
    """A clock that always runs to its end fires once in its mean time. Any other keeps its true rate."""
    system = method.race.regime.system
    rule = method.race.dynamics.clocks[clock]
    is_chosen = any(variable.hidden and variable.name in rule.when.names() for variable in system.variables)
    if not is_chosen and not method.is_ever_discarded(clock):
        return f"rate({clock})*E({clock}) == prob({rule.when} and not {rule.paused})"
    watched = replace(system, up=None, measures={"rate": parse(f"rate({clock})")}, measure_names=("rate",))
    return f"rate({clock}) == {decimal_text(evaluate_system(watched, _RATE_DIGITS)['rate'].value)}"


def _relative_errors(method: ConstantAge, invariants: Sequence[str]) -> list[Expr]:
    """L/R − 1 for each equality, or L if R is zero."""
    regime = method.race.regime
    system = regime.system
    vocabulary = Vocabulary(system.parameters, system.variables, method.race.dynamics.clocks)
    errors = []
    for invariant in invariants:
        claim = Claim(formula=invariant, key="invariant")
        reader = Reader(context_of(claim), regime, averaging(Averages(system, [method.occupancy()])))
        with located("invariant"):
            for equality in statements(claim).values():
                for node in equality.walk():
                    if node.kind == "call" and node.name in AVERAGES:
                        vocabulary.measure(node, ())
                left, right = (reader.read(side, ()) for side in equality.args)
                if any(symbol.name in system.measure_names for symbol in (left - right).atoms(Auxiliary)):
                    raise InputError("write it with rate(), mean() and prob(), not with the names of measures")
                errors.append(left if right == 0 else left / right - 1)
    return errors


def _at_precision(root: dict[Expr, Ball], arithmetic: Precise) -> dict[Expr, Ball]:
    return {symbol: Ball(*map(arithmetic.context.mpf, ball)) for symbol, ball in root.items()}


def _mean_of(clock: str, law: Law) -> float:
    """The scale on which an age is sought."""
    if not law.has_finite_moment(1):
        raise Unsupported(f"the age of {clock} is not sought, because its law is not known to have a finite mean")
    return float(to_floats([law.moment(1)])[0])


def _only_root(method: ConstantAge, program: Program, errors: Sequence[Expr], digits: int) -> dict[Expr, Ball]:
    """The ages at which all the errors vanish. Each is sought on the scale of its clock's mean."""
    if not errors:
        return {}
    laws = method.race.regime.system.laws
    means = [_mean_of(clock, laws[method.race.dynamics.law_name(clock)]) for clock in method.ages]
    roots = positive_roots(program, errors, dict(zip(method.ages.values(), means, strict=True)), digits)
    if not roots:
        raise Unsupported("no isolated root of the invariants was found among positive ages; try other invariants")
    if len(roots) > 1:
        texts = []
        for root in roots:
            texts.append(", ".join(f"{clock} = {float(root[age].value):.6g}" for clock, age in method.ages.items()))
        raise Unsupported(f"the invariants have several roots: {'; '.join(texts)}")
    return roots[0]


def merge_constant_age(
    system: System, by: str | None, invariants: Sequence[str], digits: int, at: Iterable[Number] = ()
) -> Merged:
    system.require_laws()
    times, shown = read_times(system, at, may_be_empty=True)
    exact = partition = Partition.of(system, by)
    notes = []
    try:
        method = ConstantAge(Regime(system))
    except TooLarge:  # a user's invariants name the units, and like repairers that are told apart have unlike ages
        partition, lumping = partition.counted(independent=True)
        if lumping is None or lumping.system.alike or invariants:
            raise
        system, notes = lumping.system, [lumping.note]
        method = ConstantAge(Regime(system))
    invariants = list(invariants) or [_usual_invariant(method, clock) for clock in method.ages]
    errors = _relative_errors(method, invariants)
    if len(errors) != len(method.ages):
        clocks = ", ".join(method.ages) or "none"
        raise InputError(f"there must be one for each inherited clock ({clocks}), not {len(errors)}", "invariant")
    program = Program(system.laws, method.definitions)
    finer = max(digits, DEVIATION_DIGITS)
    values = partial(_at_precision, _only_root(method, program, errors, finer))

    chain = method.merged(partition)
    result = numbers_of(system, chain, "constant-age", digits, values)
    if laws := {(name, t): method.survival(partition, name, t) for name in result.transitions for t in times}:
        chances = estimated(Program(system.laws, method.definitions), laws, digits, values)
        result = replace(result, times=shown, survival={n: [chances[n, t] for t in times] for n in result.transitions})

    notes += [f"Invariant: {invariant}." for invariant in invariants]
    notes += [*tie_notes(method.race.regime.ties), *result.notes]
    deviations = {}
    try:
        precise = result if finer == digits else numbers_of(system, chain, "constant-age", finer, values)
        deviations = _deviations(precise, stationary_numbers(exact, finer))
    except Unsupported as reason:
        notes.append(f"The error of the method is not known, because stationary merging is not available: {reason}.")
    return replace(result, ages=estimated(program, method.ages, digits, values), deviations=deviations, notes=notes)


def _steps(merged: Merged) -> dict[tuple[str, str], Estimate]:
    return {(source, target): p for source, row in merged.transitions.items() for target, p in row.items()}


def _deviations(found: Merged, exact: Merged) -> dict[str, float]:
    """Of a kernel, stationary merging has the states that are left for good too. They are not compared."""
    found_steps = _steps(found)
    exact_steps = {step: chance for step, chance in _steps(exact).items() if step[0] in found.transitions}
    never = Estimate(Decimal(0), Decimal(0), "exact")
    chances = [(found_steps.get(step, never), exact_steps.get(step, never)) for step in found_steps | exact_steps]
    means = [(found.mean_sojourn[n], mean) for n, mean in exact.mean_sojourn.items() if n in found.mean_sojourn]
    return {
        "transition probabilities": max(abs(deviation(*pair, relative=False)) for pair in chances),
        "mean sojourn times, relative": max(
            (abs(deviation(a, b, relative=True)) for a, b in means if b.value), default=0.0
        ),
    }


def difference_of(
    system: System, clock: str, minus: str, renewals: int | None, delay: str | None, digits: int
) -> Difference:
    """The law of γ, what is left of a clock α, and the ages x at which E[α − x]⁺ = Eγ."""
    t = time_symbol("t")
    symbolic = system.symbolic()
    formula = left_after(symbolic, clock, minus, renewals, delay, t)
    result = Difference(symbolic, Equation(symbolic, clock, words("survival(t)", r"\bar{F}_{\gamma}(t)"), formula))
    if not has_numbers(system):
        return result
    law = Variate(Dynamics(system).law_name(clock))
    x = age_symbol(clock)
    survival = left_after(system, clock, minus, renewals, delay, t)
    program = Program(system.laws)
    mean = sympy.Integral(survival, (t, 0, sympy.oo))
    scale = _mean_of(clock, system.laws[law.name])
    roots = positive_roots(program, [Tail(law, 1, x) / Sf(law, x) / mean - 1], {x: scale}, digits)
    if not roots:
        raise Unsupported("no single age was found at which the residual life has the same mean as the difference")
    points = [sympy.Rational(f"{scale * multiple:.2g}") for multiple in _GAP_TIMES]
    errors = {point: substitute(survival - Sf(law, x + t) / Sf(law, x), {t: point}) for point in points}
    gaps, ages = [], []
    for root in roots:
        arithmetic = Precise(_GAP_DIGITS)
        balls = program.run(errors, arithmetic, _at_precision(root, arithmetic)).values()
        gaps.append(float(max(abs(ball.value) for ball in balls)))
        ages.append(estimated(program, {x: x}, digits, partial(_at_precision, root))[x])
    return replace(result, ages=ages, gap=min(gaps))
