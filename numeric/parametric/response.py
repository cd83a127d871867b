"""Measures and their slopes at any point of the parameters."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from semimarkov.numeric.estimate import Estimate, distance, rounded, shows, to_digits
from semimarkov.numeric.formulas.precision import to_fraction
from semimarkov.numeric.methods.evaluation import check_digits, check_measures
from semimarkov.numeric.parametric.derivatives import Derivative, NoDerivative
from semimarkov.numeric.parametric.family import Family, Point, describe, family_at
from semimarkov.numeric.parametric.results import Sensitivity
from semimarkov.numeric.parametric.sweep import Job, Row
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported
from semimarkov.symbolic.modelling.model import Model, check_parameters, system_of


class Response:
    """Simulation is not accepted here: its noise would pass for a slope."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model, self.names = model, names
        self._derivatives: dict[tuple[Family, str], Derivative | None] = {}
        self._rows: dict[tuple[frozenset[tuple[str, Fraction]], int], Row] = {}

    def row(self, point: Point, digits: int) -> Row:
        if (key := (frozenset(point.items()), digits)) not in self._rows:
            family = family_at(self.model, point, self.names)
            self._rows[key] = Job(self.model, self.names, digits).by_formulas(Row(), family, point)
        return self._rows[key]

    def values(self, point: Point, digits: int) -> dict[str, Estimate]:
        found, values = self.row(point, digits).values, {}
        for name in self.names:
            if isinstance(value := found[name], Unsupported) or value.method == "simulated":
                reason = value if isinstance(value, Unsupported) else "only simulation gives it; use a sweep"
                kind = Undefined if isinstance(value, Undefined) else Unsupported
                raise kind(f"{name} cannot be computed at {describe(point)}: {reason}")
            values[name] = value
        return values

    def slopes(self, point: Point, parameter: str, digits: int) -> dict[str, Estimate]:
        """By the derivative of the formula; by differences where there is none, or at a kink or an edge.

        A measure that jumps at the point, or is infinitely steep, has none.
        """
        found = self._by_derivative(family_at(self.model, point, self.names), point, parameter, digits)
        return found if len(found) == len(self.names) else self._by_differences(point, parameter, digits) | found

    def _by_derivative(self, family: Family, point: Point, parameter: str, digits: int) -> dict[str, Estimate]:
        if parameter not in family.symbols or not family.holds_at(point):
            return {}
        if (family, parameter) not in self._derivatives:
            self._derivatives[family, parameter] = None
            with suppress(NoDerivative):
                derivative = Derivative(family.program, family.formulas, family.symbols[parameter])
                self._derivatives[family, parameter] = derivative
        if (known := self._derivatives[family, parameter]) is None:
            return {}
        family = replace(family, program=known.program)
        kinks = family.estimates(dict(enumerate(known.kinks)), point, 2).values()
        if not all(kink and abs(kink.value) > kink.error for kink in kinks):
            return {}
        found = family.estimates(known.formulas, point, digits)
        return {
            name: e for name, e in found.items() if e and (shows(e, digits) or e.error < Decimal(10) ** (-3 * digits))
        }

    def _by_differences(self, point: Point, parameter: str, digits: int) -> dict[str, Estimate]:
        """The error covers the slopes to two steps on either side, so a kink shows as an error."""
        precision = 2 * digits + 12
        centre = self.values(point, precision)
        known = min(
            (e.value.adjusted() - e.error.adjusted() for e in centre.values() if e.error and e.value), default=precision
        )
        size = Fraction(10) ** to_digits(abs(point[parameter]) or Fraction(1), 1).adjusted()
        step, around = size / 10 ** max(2, min(known, precision) // 2), {}
        for k in (-2, -1, 1, 2):
            with suppress(InputError):
                around[k * step] = self.values({**point, parameter: point[parameter] + k * step}, precision)
        if len(around) < 2:
            raise Unsupported(f"the model is not valid for values of {parameter} near {describe(point)}")

        def is_abrupt(name: str, offset: Fraction) -> bool:
            """Whether the change shrinks much more slowly than the step."""

            def change(part: Fraction) -> Decimal:
                moved = {**point, parameter: point[parameter] + offset * part}
                return distance(self.values(moved, precision)[name], centre[name])

            whole = change(Fraction(1))
            clear = whole > 10 * (centre[name].error + around[offset][name].error)
            return clear and 5 * change(Fraction(2)) < 9 * whole and 8 * change(Fraction(1, 16)) > whole

        slopes = {}
        for name, middle in centre.items():
            if any(is_abrupt(name, offset) for offset in (-step, step) if {offset, 2 * offset} <= around.keys()):
                continue
            quotients = [(Fraction(v[name].value) - Fraction(middle.value)) / offset for offset, v in around.items()]
            noise = Fraction(middle.error + max(v[name].error for v in around.values())) / step
            mean, error = (
                sum(quotients, Fraction(0)) / len(quotients),
                2 * (max(quotients) - min(quotients)) + 3 * noise,
            )
            slopes[name] = rounded(to_digits(mean, precision), to_digits(error, 5), digits, "numerical")
        return slopes


def continuous_parameters(model: Model) -> list[str]:
    """Those that are given as numbers and do not shape the process."""
    symbols = system_of(model).symbolic().symbols
    return [name for name in model.parameters if name in symbols]


def sensitivity_at(response: Response, point: Point, parameters: Collection[str], digits: int) -> Sensitivity:
    values = response.values(point, digits + 5)
    slopes = {parameter: response.slopes(point, parameter, digits + 5) for parameter in parameters}

    def shortened(estimate: Estimate) -> Estimate:
        return rounded(estimate.value, estimate.error, digits, estimate.method)

    def elasticity(parameter: str, name: str) -> Estimate | None:
        slope, value = slopes[parameter][name], values[name]
        if abs(value.value) <= 2 * value.error:
            return None
        factor = point[parameter] / Fraction(value.value)
        error = abs(factor) * (Fraction(slope.error) + 2 * abs(Fraction(slope.value * value.error / value.value)))
        return rounded(
            to_digits(factor * Fraction(slope.value), digits + 20), to_digits(2 * error, 5), digits, slope.method
        )

    smooth = {name: [p for p in parameters if name in slopes[p]] for name in response.names}
    derivatives = {name: {p: shortened(slopes[p][name]) for p in smooth[name]} for name in smooth}
    elasticities = {name: {p: e for p in smooth[name] if (e := elasticity(p, name))} for name in smooth}
    notes = [
        f"No derivative of {name} by {p}: it jumps at {describe({p: point[p]})}, or is infinitely steep there."
        for name in smooth
        for p in parameters
        if p not in smooth[name]
    ]
    notes += response.row(point, digits + 5).notes
    return Sensitivity(system_of(response.model), derivatives, elasticities, tuple(notes))


def sensitivity_of(
    model: Model, parameters: Collection[str] | None, measures: Collection[str] | None, digits: int
) -> Sensitivity:
    check_digits(digits)
    system, free = system_of(model), continuous_parameters(model)
    names = check_measures(system, measures)
    chosen = free if parameters is None else [parameters] if isinstance(parameters, str) else list(parameters)
    check_parameters(model, chosen)
    for name in system.structural.intersection(chosen):
        raise InputError("shapes the process, so it has no derivative; sweep it", f"parameters.{name}", model.source)
    if not chosen:
        raise InputError("the model has none that can vary continuously", "parameters", model.source)
    point: Mapping[str, Fraction] = {name: to_fraction(system.numbers[name]) for name in chosen}
    family = family_at(model, point, names)
    names = tuple(family.formulas) if measures is None and family.formulas else names
    return sensitivity_at(Response(model, names), point, chosen, digits)
