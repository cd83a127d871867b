"""The measures of a system with one fixed time among exponential clocks, in the form that they have for any law.

For the time T, the transforms bₖ = exp(−kλT) are powers of one number. sympy multiplies them together, and the pattern
of the formula is lost. So the formula is also derived for an arbitrary law, shortened, and only then given the values

    E(βᵏ·exp(−sβ)) = Tᵏ·exp(−sT).

Machines with a fixed repair time thus get Ashcroft's products of the exp(kλT) − 1.

Reference: H. Ashcroft, "The productivity of several machines under the care of one operator", 1950.
"""

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts, written_out
from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.measures import Formulas, derive_measures
from semimarkov.symbolic.modelling.laws import Deterministic, Exponential
from semimarkov.symbolic.process.regime import within_regime
from semimarkov.symbolic.residues import agree
from semimarkov.symbolic.shortening.shorten import Shortened, shortened

_LONG = 600  # characters of all measures; shorter formulas have no pattern to lose


def short_measures(formulas: Formulas) -> Shortened[str]:
    """The shorter of the two forms. That for any law must agree with the one that was derived for the fixed time."""
    direct = shortened(formulas.values, formulas.regime, formulas.definitions)
    if direct.length() < _LONG or (general := _for_any_law(formulas)) is None:
        return direct
    names = list(formulas.values)
    given = [written_out(formulas.values[name], formulas.definitions) for name in names]
    is_right = agree(given, [general.formulas[name] for name in names], general.abbreviations)
    return general if is_right and general.length() < direct.length() else direct


def _for_any_law(formulas: Formulas) -> Shortened[str] | None:
    system = formulas.regime.system
    others = {name: law for name, law in system.laws.items() if not isinstance(law, Exponential)}
    clocks = [clock.name for clock in system.clocks if clock.law_name in others]
    law = next(iter(others.values()), None)
    if (
        len(others) != 1
        or len(clocks) != 1
        or not isinstance(law, Deterministic)
        or not all(map(system.has_law, system.clocks))
    ):
        return None
    arbitrary = system.symbolic(general=clocks).pinned(system.parameters.keys() - system.symbols)
    try:
        general = within_regime(arbitrary, lambda regime: derive_measures(regime, list(formulas.values)))
    except Unsupported:
        return None
    if not general.values.keys() >= formulas.values.keys():
        return None
    values = {name: general.values[name] for name in formulas.values}
    short = shortened(values, general.regime, general.definitions)
    parts = distinct_parts([*short.formulas.values(), *short.abbreviations.values()])
    transforms = {part: own for part in parts if (own := as_transform(part))}
    return short.with_values({mean: law.value**k * sympy.exp(-s * law.value) for mean, (_, s, k) in transforms.items()})
