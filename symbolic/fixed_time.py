"""The measures of a system with one fixed time among exponential clocks, in the form that they have for any law.

For the time T, the transforms bₖ = exp(−kλT) are powers of one number. sympy multiplies them together, and the pattern
of the formula is lost. So the formula is also derived for an arbitrary law, shortened, and only then given the values

    E(βᵏ·exp(−sβ)) = Tᵏ·exp(−sT).

Machines with a fixed repair time thus get Ashcroft's products of the exp(kλT) − 1.

Reference: H. Ashcroft, "The productivity of several machines under the care of one operator", 1950.
"""

from collections.abc import Collection

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts, written_out
from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.measures import Formulas, derive_measures
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.modelling.system import Rule, System
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.residues import agree
from semimarkov.symbolic.shortening.means import is_mean
from semimarkov.symbolic.shortening.shorten import Shortened, shortened
from semimarkov.symbolic.shortening.steps import inner_parts
from semimarkov.symbolic.solvers.closed_forms import solve_in_closed_form
from semimarkov.symbolic.solvers.long_run import SolvePart
from semimarkov.symbolic.solvers.occupancy import Occupancy

_LONG = 600  # characters of all measures; shorter formulas have no pattern to lose
_FEW_STATES = 6  # with more, sympy is very slow on a formula that is only a number


def measures_to_print(regime: Regime, names: Collection[str] | None, solve: SolvePart[Occupancy]) -> Formulas:
    """The formulas for `short_measures`. Those of a large system without parameters are at once the ones for any law.

    They hold for the fixed time too: they are continuous in the transform, and no two clocks can be due together.
    """
    system = regime.system
    clock = None if system.symbols else _fixed_clock(system)
    if clock is None or Dynamics(system).reachable(_FEW_STATES) is not None:
        return derive_measures(regime, names, solve)
    if (general := _for_any_law(system, clock, names, solve)) and not general.missing:
        means = filter(is_mean, inner_parts(general.values.values(), general.definitions))
        if all(map(as_transform, means)):
            return general
    return derive_measures(regime, names, solve)


def short_measures(formulas: Formulas, system: System) -> Shortened[str]:
    """The shorter of the two forms. That for any law must agree with the one that was derived for the fixed time."""
    direct = shortened(formulas.values, formulas.regime, formulas.definitions)
    if (clock := _fixed_clock(system)) is None:
        return direct
    if _fixed_clock(formulas.regime.system) is None:
        return _at_the_fixed_time(direct, system.laws[clock.law_name])
    names = list(formulas.values)
    length = direct.length()
    general = _for_any_law(system, clock, names, solve_in_closed_form) if length > _LONG else None
    if general is None or not general.values.keys() >= set(names):
        return direct
    for_any_law = shortened({name: general.values[name] for name in names}, general.regime, general.definitions)
    other = _at_the_fixed_time(for_any_law, system.laws[clock.law_name])
    given = [written_out(formulas.values[name], formulas.definitions) for name in names]
    is_right = agree(given, [other.formulas[name] for name in names], other.abbreviations)
    return other if is_right and other.length() < length else direct


def _fixed_clock(system: System) -> Rule | None:
    """The deterministic clock, if all others are exponential."""
    memoryless = Dynamics(system).memoryless
    others = [clock for clock in system.clocks if clock.name not in memoryless]
    if len(others) != 1 or others[0].minimal_repair:
        return None
    law = system.laws.get(others[0].law_name)
    return others[0] if isinstance(law, Deterministic) and law.value.is_positive else None


def _for_any_law(
    system: System, clock: Rule, names: Collection[str] | None, solve: SolvePart[Occupancy]
) -> Formulas | None:
    arbitrary = system.symbolic(general=[clock.name]).pinned(system.parameters.keys() - system.symbols)
    try:
        return within_regime(arbitrary, lambda regime: derive_measures(regime, names, solve))
    except Unsupported:
        return None


def _at_the_fixed_time(short: Shortened[str], law: Law) -> Shortened[str]:
    time = law.moment(1)
    parts = distinct_parts([*short.formulas.values(), *short.abbreviations.values()])
    transforms = {part: own for part in parts if (own := as_transform(part))}
    return short.with_values({mean: time**k * sympy.exp(-s * time) for mean, (_, s, k) in transforms.items()})
