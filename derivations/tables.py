"""Printed numbers against computed ones."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from semimarkov.derivations.report import Cell, Status
from semimarkov.numeric.estimate import Estimate, decimal_text, rounding_to
from semimarkov.numeric.evaluation import evaluate_system
from semimarkov.symbolic.modelling.model import Model, system_of

DIGITS = 10
STANDARD_ERRORS = 4
_EVENTS = 3_000_000

Slip = Callable[[Model], Mapping[str, Estimate]]
"""The measures as the author's worksheet computed them."""


def agrees(printed: str, computed: Estimate) -> bool:
    """Whether the computed value, rounded as in print, is at most one off in the last printed digit."""
    number = Decimal(printed)
    unit = Decimal((0, (1,), int(number.as_tuple().exponent)))
    context = rounding_to(200)
    return context.subtract(context.quantize(computed.value, unit), number).copy_abs() <= unit


def consistent(value: Decimal, sample: Estimate) -> bool:
    return abs(value - sample.value) <= STANDARD_ERRORS * sample.error


def simulated(model: Model, measures: Sequence[str], events: int = _EVENTS) -> Mapping[str, Estimate]:
    from semimarkov.numeric.simulation.estimation import simulate_system  # numba takes a second to import

    return simulate_system(system_of(model), events, 0, DIGITS, measures)


def compare_table(model: Model, table: str, slip: Slip | None = None) -> list[Cell]:
    """Check a table whose header names parameters of the model, and then its measures.

    A cell that differs is an erratum only if the slip gives its printed digits back, and if a simulation of
    the system confirms the computed value.
    """
    header, *rows = (line.split() for line in table.strip().splitlines())
    columns = [name for name in header if name not in model.parameters]
    cells = []
    for row in (dict(zip(header, row, strict=True)) for row in rows):
        parameters = {name: value for name, value in row.items() if name in model.parameters}
        case, label = (model.with_parameters(parameters), ", ".join(f"{n} = {v}" for n, v in parameters.items()))
        computed = evaluate_system(system_of(case), DIGITS, columns)
        differing = [name for name in columns if not agrees(row[name], computed[name])]
        slipped, sample = (slip(case), simulated(case, columns)) if slip and differing else ({}, {})
        for name in columns:
            status: Status = "failed" if name in differing else "reproduced"
            evidence = {}
            if name in differing and name in slipped:
                evidence = {"with_slip": decimal_text(slipped[name].value), "simulated": str(sample[name])}
                if agrees(row[name], slipped[name]) and consistent(computed[name].value, sample[name]):
                    status = "erratum"
            printed = decimal_text(Decimal(row[name]))
            cells.append(Cell(label, name, printed, decimal_text(computed[name].value), status, evidence))
    return cells
