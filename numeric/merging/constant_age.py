"""The ages of the constant-age method, as roots of its invariants."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import sympy

from semimarkov.numeric.estimate import Estimate, decimal_text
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
from semimarkov.numeric.methods.transient import read_times
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.claims.claim import Claim, context_of, statements
from semimarkov.symbolic.claims.reader import Reader
from semimarkov.symbolic.errors import InputError, Unsupported, located
from semimarkov.symbolic.functions import Auxiliary, Expr, Sf, Tail, Variate, time_symbol, words
from semimarkov.symbolic.measures import averaging
from semimarkov.symbolic.merging.constant_age import ConstantAge, age_symbol, left_after
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.checks import Vocabulary
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.system import AVERAGES, System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import Equation
from semimarkov.symbolic.solvers.averages import Averages


def _usual_invariant(method: ConstantAge, clock: str) -> str:
    """A clock that always runs to its end fires once in its mean time. Any other keeps its true rate."""
    system, rule = method.race.regime.system, method.race.dynamics.clocks[clock]
    if not method.is_ever_discarded(clock):
        return f"rate({clock})*E({clock}) == prob({rule.when} and not {rule.paused})"
    watched = replace(system, up=None, measures={"rate": parse(f"rate({clock})")}, measure_names=("rate",))
    return f"rate({clock}) == {decimal_text(evaluate_system(watched, 30)['rate'].value)}"


def _relative_errors(method: ConstantAge, invariants: Sequence[str]) -> list[Expr]:
    regime, errors = method.race.regime, []
    system = regime.system
    words = Vocabulary(system.parameters, system.variables, method.race.dynamics.clocks)
    for invariant in invariants:
        claim = Claim(formula=invariant, key="invariant")
        reader = Reader(context_of(claim), regime, averaging(Averages(system, [method.occupancy()])))
        with located("invariant"):
            for equality in statements(claim).values():
                for call in (node for node in equality.walk() if node.kind == "call" and node.name in AVERAGES):
                    words.measure(call, ())
                left, right = (reader.read(side, ()) for side in equality.args)
                if any(symbol.name in system.measure_names for symbol in (left - right).atoms(Auxiliary)):
                    raise InputError("write it with rate(), mean() and prob(), not with the names of measures")
                errors.append(left if right == 0 else left / right - 1)
    return errors


def _in(root: dict[Expr, Ball], arithmetic: Precise) -> dict[Expr, Ball]:
    return {symbol: Ball(*map(arithmetic.context.mpf, ball)) for symbol, ball in root.items()}


def merge_constant_age(
    system: System, by: str | None, invariants: Sequence[str], digits: int, at: Iterable[Number] = ()
) -> Merged:
    system.require_laws()
    times, shown = read_times(system, at, may_be_empty=True)
    partition, method = Partition.of(system, by), ConstantAge(Regime(system))
    invariants = list(invariants) or [_usual_invariant(method, clock) for clock in method.ages]
    if len(errors := _relative_errors(method, invariants)) != len(method.ages):
        clocks = ", ".join(method.ages) or "none"
        raise InputError(f"there must be one for each inherited clock ({clocks}), not {len(errors)}", "invariant")
    program = Program(system.laws, method.definitions)
    means = to_floats([system.laws[method.race.dynamics.law_name(clock)].moment(1) for clock in method.ages])
    finer, scales = max(digits, DEVIATION_DIGITS), dict(zip(method.ages.values(), means, strict=True))
    roots = positive_roots(program, errors, scales, finer) if errors else [{}]
    if len(roots) != 1:
        found = "; ".join(
            ", ".join(f"{c} = {float(root[x].value):.6g}" for c, x in method.ages.items()) for root in roots
        )
        raise Unsupported(
            f"the invariants have several roots: {found}"
            if roots
            else "no isolated root of the invariants was found among positive ages"
        )

    def values(arithmetic: Precise) -> dict[Expr, Ball]:
        return _in(roots[0], arithmetic)

    result = numbers_of(system, chain := method.merged(partition), "constant-age", digits, values)
    if laws := {(name, t): method.survival(partition, name, t) for name in result.mean_sojourn for t in times}:
        chances = estimated(Program(system.laws, method.definitions), laws, digits, values)
        result = replace(result, times=shown, survival={n: [chances[n, t] for t in times] for n in result.mean_sojourn})
    notes, deviations = [f"Invariant: {invariant}." for invariant in invariants], {}
    notes += tie_notes(method.race.regime.ties)
    try:
        precise = result if finer == digits else numbers_of(system, chain, "constant-age", finer, values)
        deviations = _deviations(precise, stationary_numbers(partition, finer))
    except Unsupported as reason:
        notes.append(f"Its error is not known, since stationary merging is not available: {reason}.")
    return replace(result, ages=estimated(program, method.ages, digits, values), deviations=deviations, notes=notes)


def _deviations(found: Merged, exact: Merged) -> dict[str, float]:
    first, second = ({(a, b): p for a, row in m.transitions.items() for b, p in row.items()} for m in (found, exact))
    never = Estimate(Decimal(0), Decimal(0), "exact")
    chances = ((first.get(step, never), second.get(step, never)) for step in first | second)
    means = ((found.mean_sojourn[name], mean) for name, mean in exact.mean_sojourn.items() if mean.value)
    return {
        "transition probabilities": max(abs(deviation(*pair, relative=False)) for pair in chances),
        "mean sojourn times, relative": max(abs(deviation(*pair, relative=True)) for pair in means),
    }


def difference_of(
    system: System, clock: str, minus: str, renewals: int | None, delay: str | None, digits: int
) -> Difference:
    t, symbolic = time_symbol("t"), system.symbolic()
    formula = left_after(symbolic, clock, minus, renewals, delay, t)
    result = Difference(symbolic, Equation(symbolic, clock, words("survival(t)", r"\bar{F}_{\gamma}(t)"), formula))
    if not has_numbers(system):
        return result
    law, x = Variate(Dynamics(system).law_name(clock)), age_symbol(clock)
    survival, program = left_after(system, clock, minus, renewals, delay, t), Program(system.laws)
    mean = sympy.Integral(survival, (t, 0, sympy.oo))
    (scale,) = to_floats([system.laws[law.name].moment(1)])
    roots = positive_roots(program, [Tail(law, 1, x) / Sf(law, x) / mean - 1], {x: scale}, digits)
    if not roots:
        raise Unsupported("no single age was found at which the residual life has that mean")
    points = [sympy.Rational(f"{scale * share:.2g}") for share in np.geomspace(0.02, 3, 16)]
    errors: dict[Any, Expr] = {
        point: substitute(survival - Sf(law, x + t) / Sf(law, x), {t: point}) for point in points
    }
    gaps, ages = [], []
    for root in roots:
        arithmetic = Precise(20)
        balls = program.run(errors, arithmetic, _in(root, arithmetic)).values()
        gaps.append(float(max(abs(ball.value) for ball in balls)))
        ages.append(estimated(program, {x: x}, digits, partial(_in, root))[x])
    return replace(result, ages=ages, gap=min(gaps))
