"""Laplace transforms of R(t) and A(t), as stationary measures of a system that is made new at the rate s.

Make the system new at the events of an independent Poisson process of rate s. In the long run the time since the last
such event has the density s·exp(−st), so the share of time in the working states is

    ∫ s·exp(−st)·A(t) dt = s·Ã(s).

If a failed system stands still until it is made new, the same share is s·R̃(s). Any solver of the long run thus gives
the transforms. This reading of a transform is known as the method of catastrophes, or of collective marks.

Reference: Kleinrock, Queueing Systems, volume 1, 1975, on the method of collective marks.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from math import factorial

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.abbreviations import distinct_parts, replaced
from semimarkov.symbolic.calculus.writing import spare_names
from semimarkov.symbolic.conditions import Condition, condition_blocks
from semimarkov.symbolic.embedded_chain import solve_embedded_chain
from semimarkov.symbolic.errors import InputError, Unsolved, with_advice
from semimarkov.symbolic.factoring import factored_if_short
from semimarkov.symbolic.functions import Expectation, Expr, Pdf, Sf, time_symbol
from semimarkov.symbolic.ledger import conditions_of_formulas
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.results import Equation, Listing, named
from semimarkov.symbolic.sharing import is_longer
from semimarkov.symbolic.solvers.attempts import NO_ATTEMPTS, AttemptLog, Attempts
from semimarkov.symbolic.solvers.closed_forms import solve_in_closed_form
from semimarkov.symbolic.solvers.counted import with_units_counted
from semimarkov.symbolic.solvers.renewed import Stopped, in_terms_of_rates, never, renewed_at_rate


@dataclass(frozen=True)
class Transforms(Listing[Equation]):
    """Laplace transforms, for s > 0, with the conditions under which they hold."""

    assumptions: tuple[Condition, ...] = ()
    attempts: Attempts = field(default=NO_ATTEMPTS, repr=False, compare=False)

    def as_dict(self) -> dict[str, object]:
        return {**super().as_dict(), "conditions": list(map(str, self.assumptions))}

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), *condition_blocks(self.assumptions)]


def laplace_transform(regime: Regime, s: Expr, reliability: bool, log: AttemptLog | None = None) -> Expr:
    """∫ exp(−st) R(t) dt, or the same of A(t), from the initial state, for s > 0."""
    if regime.system.up is None:
        raise InputError('the model has no working states; add up = "..." to [system]', "system", regime.system.source)
    return with_units_counted(regime, lambda own: _transform(own, s, reliability, log), independent=True)


def _transform(regime: Regime, s: Expr, reliability: bool, log: AttemptLog | None) -> Expr:
    subject = "the transform of R(t)" if reliability else "the transform of A(t)"
    dynamics = Stopped(renewed_at_rate(regime.system, s), subject, None if reliability else never)
    part = None
    if regime.system.is_kernel:  # with the renewals it is still a semi-Markov process
        with suppress(Unsolved):
            part = solve_embedded_chain(dynamics, regime)
            if log is not None:
                log.record(subject, "embedded chain", "served", "the process is given by its kernel")
    part = part or solve_in_closed_form(dynamics, regime, log, subject)
    laws = {name: law for name, law in dynamics.system.laws.items() if law.phases is not None}
    transform = in_terms_of_rates(part.up_time() / part.time_in(part.discrete_states) / s, laws)
    integrals = [node for node in distinct_parts([transform]) if isinstance(node, sympy.Integral)]
    transform = replaced(transform, {node: _as_transform(node) for node in integrals})
    return transform if is_longer(transform, 1000) else factored_if_short(transform)


def _as_transform(integral: sympy.Integral) -> Expr:
    """Write ∫ tᵏ exp(−ct) f(t) dt as a mean, and the same integral of F̄ through such means."""
    t, *ends = integral.limits[0]
    functions = integral.function.atoms(Pdf, Sf)
    if len(integral.limits) > 1 or ends != [0, sympy.oo] or len(functions) != 1:
        return integral
    (function,) = functions
    factors = sympy.powsimp(integral.function / function).as_powers_dict()
    power = factors.pop(t, 0)
    rate = sympy.cancel(-factors.pop(sympy.E, 0) / t)
    if factors or function.args[1] != t or rate == 0 or rate.has(t):
        return integral
    assert isinstance(power, int | sympy.Integer)
    k = int(power)
    means = [Expectation(function.args[0] ** j * sympy.exp(-rate * function.args[0])) for j in range(k + 1)]
    if isinstance(function, Pdf):
        return means[k]
    return factorial(k) / rate ** (k + 1) * (1 - sum(rate**j / factorial(j) * mean for j, mean in enumerate(means)))


def laplace_transforms(system: System) -> Transforms:
    """Those of the two that have a closed form."""
    s = time_symbol(next(spare_names(reserved_names(system), "spq")))
    log = AttemptLog()

    def build(regime: Regime) -> Transforms:
        equations, reasons = [], []
        for name in ("reliability", "availability"):
            try:
                transform = laplace_transform(regime, s, name == "reliability", log)
            except Unsolved as reason:
                reasons.append(reason)
                continue
            equations.append(Equation(regime.system, name, named(f"laplace_{name}", (), [s]), transform))
        if not equations:
            error = Unsolved(f"the transforms have no closed form: {reasons[0]}")
            raise with_advice(error, "Ask for R(t) and A(t) at given times instead.")
        conditions = conditions_of_formulas(regime, [equation.right for equation in equations])
        return Transforms(regime.system, tuple(equations), assumptions=conditions, attempts=log.attempts())

    with log.attached_to_errors(), limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
        return within_regime(system, build)
