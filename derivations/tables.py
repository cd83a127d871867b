"""Printed numbers against computed ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import product

from semimarkov.derivations.report import Cell, Status
from semimarkov.numeric.methods import evaluation
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.results.estimate import Estimate, decimal_text, rounding_to
from semimarkov.symbolic.modelling.declarations import Clock
from semimarkov.symbolic.modelling.model import Model, system_of

DIGITS = 10
STANDARD_ERRORS = 4
_EVENTS = 2_000_000

Route = Callable[[Model], Mapping[str, Estimate]]
"""A way to the measures other than `evaluate`: through a merged chain, or as in the author's worksheet."""


def agrees(printed: str, computed: Decimal) -> bool:
    """Whether the computed value, rounded as in print, is at most one off in the last printed digit."""
    number = Decimal(printed)
    unit = Decimal((0, (1,), int(number.as_tuple().exponent)))
    context = rounding_to(200)
    return context.subtract(context.quantize(computed, unit), number).copy_abs() <= unit


def consistent(value: Decimal, sample: Estimate) -> bool:
    return abs(value - sample.value) <= STANDARD_ERRORS * sample.error


def simulated(model: Model, measures: Sequence[str], events: int = _EVENTS) -> Mapping[str, Estimate]:
    return evaluation.simulated(system_of(model), events, 0, DIGITS, measures)


def counted_transitions(
    model: Model, classes: Mapping[str, str], events: int = _EVENTS
) -> dict[tuple[str, str], Estimate]:
    """The frequencies of the steps between classes, each given by a condition, as counted in a simulation.

    Every firing notes the class that it left, and a clock of no length then tallies the step.
    """
    left = " + ".join(f"{k}*({condition})" for k, condition in enumerate(classes.values(), 1))
    clocks, measures, names = {}, {}, dict(enumerate(classes, 1))
    for j, k in product(names, repeat=2):
        clocks[f"tally_{j}_{k}"] = Clock(
            "Deterministic(0)", when=f"left == {j} and ({classes[names[k]]})", then="left = 0"
        )
        measures[f"p_{j}_{k}"] = f"rate(tally_{j}_{k})/({' + '.join(f'rate(tally_{j}_{other})' for other in names)})"
    clocks |= {name: replace(clock, then=f"{clock.then}; left = {left}") for name, clock in model.clocks.items()}
    sample = simulated(
        replace(model, variables={**model.variables, "left": 0}, clocks=clocks, measures=measures),
        list(measures),
        events,
    )
    return {(names[j], names[k]): sample[f"p_{j}_{k}"] for j, k in product(names, repeat=2)}


def check(row: str, column: str, printed: str, computed: str, holds: bool, **evidence: str) -> Cell:
    return Cell(row, column, printed, computed, "reproduced" if holds else "failed", evidence)


def compared(
    row: str, column: str, printed: str, right: Decimal, slipped: Decimal | None = None, sample: Estimate | None = None
) -> Cell:
    """A value that differs is an erratum only if the slip gives it back, and no simulation speaks against ours."""
    status: Status = "reproduced" if agrees(printed, right) else "failed"
    evidence = {} if slipped is None else {"with_slip": decimal_text(rounding_to(DIGITS).plus(slipped))}
    evidence |= {} if sample is None else {"simulated": str(sample)}
    if (
        status == "failed"
        and slipped is not None
        and agrees(printed, slipped)
        and (sample is None or consistent(right, sample))
    ):
        status = "erratum"
    return Cell(
        row,
        column,
        decimal_text(Decimal(printed)),
        decimal_text(rounding_to(max(DIGITS, len(printed))).plus(right)),
        status,
        evidence,
    )


def with_rounding(cell: Cell, decimals: int, *values: Decimal) -> Cell:
    """A number that differs only beyond the decimals that the paper's own arithmetic held is an erratum of rounding."""
    shorter = str(rounding_to(200).quantize(Decimal(cell.printed), Decimal(f"1e-{decimals}")))
    if cell.status != "failed" or not any(agrees(shorter, value) for value in values):
        return cell
    return replace(cell, status="erratum", evidence={**cell.evidence, "decimals_that_hold": f"at least {decimals}"})


def compare_table(model: Model, table: str, slip: Route | None = None, route: Route | None = None) -> list[Cell]:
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
        computed = route(case) if route else evaluate_system(system_of(case), DIGITS, columns)
        differing = [name for name in columns if not agrees(row[name], computed[name].value)]
        slipped, sample = (slip(case), simulated(case, columns)) if slip and differing else ({}, {})
        for name in columns:
            evidence = (slipped[name].value, sample[name]) if name in differing and name in slipped else ()
            cells.append(compared(label, name, row[name], computed[name].value, *evidence))
    return cells
