"""Laplace transforms of R(t) and A(t), as stationary measures of a system that is made new at the rate s.

Make the system new at the events of an independent Poisson process of rate s. In the long run the time since the last
such event has the density s·exp(−st), so the share of time in the working states is

    ∫ s·exp(−st)·A(t) dt = s·Ã(s).

If a failed system stands still until it is made new, the same share is s·R̃(s). Any solver of the long run thus gives
the transforms. This reading of a transform is known as the method of catastrophes, or of collective marks.

Reference: Kleinrock, Queueing Systems, volume 1, 1975, on the method of collective marks.
"""

from dataclasses import dataclass, field

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.writing import spare_names
from semimarkov.symbolic.conditions import Condition, condition_blocks
from semimarkov.symbolic.errors import InputError, Unsolved, with_advice
from semimarkov.symbolic.functions import Expr, time_symbol
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printed_together import conditions_of_printed
from semimarkov.symbolic.printing.blocks import Block
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.results import Equation, Listing, definitions_of, named
from semimarkov.symbolic.shortening.shorten import shortened
from semimarkov.symbolic.solvers.attempts import NO_ATTEMPTS, AttemptLog, Attempts
from semimarkov.symbolic.solvers.closed_forms import solve_in_closed_form
from semimarkov.symbolic.solvers.counted import with_units_counted
from semimarkov.symbolic.solvers.renewed import Stopped, in_terms_of_rates, never, renewed_at_rate


@dataclass(frozen=True)
class Transforms(Listing[Equation]):
    """Laplace transforms, for s > 0, with the conditions under which they hold.

    `definitions` are the abbreviations that they are printed in. The `right` side of each is complete without them.
    """

    assumptions: tuple[Condition, ...] = ()
    attempts: Attempts = field(default=NO_ATTEMPTS, repr=False, compare=False)
    definitions: Listing[Equation] = field(kw_only=True)

    def as_dict(self) -> dict[str, object]:
        definitions = [definition.as_dict() for definition in self.definitions]
        return {**super().as_dict(), "definitions": definitions, "conditions": list(map(str, self.assumptions))}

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
    part = solve_in_closed_form(dynamics, regime, log, subject)
    return in_terms_of_rates(part.up_time() / part.time_in(part.discrete_states) / s, dynamics.assumed_laws())


def laplace_transforms(system: System) -> Transforms:
    """Those of the two that have a closed form."""
    s = time_symbol(next(spare_names(reserved_names(system), "spq")))
    log = AttemptLog()

    def build(regime: Regime) -> Transforms:
        transforms, reasons = {}, []
        for name in ("reliability", "availability"):
            try:
                transforms[name] = laplace_transform(regime, s, name == "reliability", log)
            except Unsolved as reason:
                reasons.append(reason)
        if not transforms:
            error = Unsolved(f"the transforms have no closed form: {reasons[0]}")
            raise with_advice(error, "Ask for R(t) and A(t) at given times instead.")
        short, abbreviations = shortened(transforms, regime, rates=[s])
        equations = tuple(
            Equation(regime.system, name, named(f"laplace_{name}", (), [s]), value, abbreviations)
            for name, value in short.items()
        )
        return Transforms(
            regime.system,
            equations,
            assumptions=conditions_of_printed(regime, list(short.values()), abbreviations, ()),
            attempts=log.attempts(),
            definitions=definitions_of(regime.system, abbreviations),
        )

    with log.attached_to_errors(), limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
        return within_regime(system, build)
