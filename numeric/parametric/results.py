"""What `sweep`, `sensitivity` and `optimize` return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.results.estimate import Estimate, decimal_text, texts_of
from semimarkov.symbolic.functions import Auxiliary
from semimarkov.symbolic.printing.blocks import Block, Paragraph, Table
from semimarkov.symbolic.printing.formats import to_csv
from semimarkov.symbolic.results import OfSystem


@dataclass(frozen=True)
class Sweep(OfSystem):
    """The measures at every point of a grid of parameters, as `sweep` returns them.

    It is a table with a row for each point. `sweep[name]` is the column of a parameter or a measure as a numpy array,
    with NaN where there is no value.

    Attributes
    ----------
    parameters : mapping of str to sequence of Decimal
        The column of each parameter that varies, the tied ones last. It is NaN where a tie has no value.
    measures : mapping of str to sequence of Estimate or None
        The column of each measure. None stands where it has no value.
    tied : sequence of str
        The parameters that follow the others by a formula.
    notes : sequence of str
        Why a value or a measure is missing, and what else a reader of the values should know.
    reasons : mapping of str to sequence of str or None
        For each measure, why it has no value at each point. None stands where it has one.

    Examples
    --------
    >>> import semimarkov as sm
    >>> unit = sm.Unit("pump", life="Exponential(mean=9)", repair="Exponential(mean=m)")
    >>> model = sm.Model(parameters={"m": 1}, units=[unit])
    >>> table = sm.sweep(model, {"m": [1, 3]}, measures=["availability"], digits=4)
    >>> table["availability"].tolist()
    [0.9, 0.75]
    """

    parameters: Mapping[str, Sequence[Decimal]]
    measures: Mapping[str, Sequence[Estimate | None]]
    tied: Sequence[str]
    notes: Sequence[str]
    reasons: Mapping[str, Sequence[str | None]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """A column as an array, with NaN where there is no value.

        Parameters
        ----------
        name : str
            A parameter or a measure.
        """
        column = self.parameters[name] if name in self.parameters else self.measures[name]
        return np.array([np.nan if entry is None else float(entry) for entry in column])

    def _entries(self, part: str) -> dict[str, list[str | None]]:
        return {name: [e.as_dict()[part] if e else None for e in column] for name, column in self.measures.items()}

    def _parameters(self) -> dict[str, list[str | None]]:
        return {n: [None if x.is_nan() else decimal_text(x) for x in column] for n, column in self.parameters.items()}

    def _reasons_by_row(self) -> list[str | None]:
        """The measures are named, unless one reason holds for all."""
        texts: list[str | None] = []
        for row in zip(*self.reasons.values(), strict=True):
            named = (f"{name}: {reason}" for name, reason in zip(self.reasons, row, strict=True) if reason)
            texts.append(row[0] if len(set(row)) == 1 else "; ".join(named))
        return texts

    def _simulated(self) -> list[str]:
        return [name for name, column in self.measures.items() if any(e and e.method == "simulated" for e in column)]

    def as_dict(self) -> dict[str, object]:
        """The data for JSON: the values, errors, methods and reasons for gaps, each with a row for every point."""
        tables = {
            "rows": self._parameters() | self._entries("value"),
            "errors": self._entries("error"),
            "methods": self._entries("method"),
            "reasons": {name: list(column) for name, column in self.reasons.items()},
        }
        rows = {
            key: [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
            for key, table in tables.items()
        }
        return {"parameters": list(self.parameters), "measures": list(self.measures), **rows, "notes": list(self.notes)}

    def csv(self) -> str:
        """The table alone, as CSV. Further columns give the errors of simulated measures, and the reasons for gaps."""
        errors = self._entries("error")
        columns = self._parameters() | self._entries("value") | {f"{n} error": errors[n] for n in self._simulated()}
        if any(map(any, self.reasons.values())):
            columns["why no value"] = self._reasons_by_row()
        return to_csv([list(columns), *zip(*columns.values(), strict=True)])

    def _blocks(self) -> list[Block]:
        def shown(estimate: Estimate | None) -> str:
            if estimate is None:
                return "–"
            rough = estimate.method == "simulated" or estimate.error > estimate.value.copy_abs() / 2
            return str(estimate) if rough else decimal_text(estimate.value)

        header = [*map(sympy.Symbol, self.parameters), *map(Auxiliary, self.measures)]
        columns = [[text or "–" for text in column] for column in self._parameters().values()]
        columns += [list(map(shown, column)) for column in self.measures.values()]
        simulated = self._simulated()
        notes = [f"Simulated, with one standard error: {', '.join(simulated)}."] if simulated else []
        return [Table(header, list(zip(*columns, strict=True))), *map(Paragraph, [*notes, *self.notes])]


@dataclass(frozen=True)
class Sensitivity(OfSystem):
    """How the measures change with the parameters, as `sensitivity` returns it.

    Attributes
    ----------
    derivatives : mapping of str to mapping of str to Estimate
        For each measure, its derivative by each parameter. There is no entry where the measure jumps.
    elasticities : mapping of str to mapping of str to Estimate
        The derivative times parameter/measure: the percentage by which the measure changes for one percent of the
        parameter. There is also no entry where the measure may be 0.
    notes : sequence of str
        Which derivatives do not exist, and what else a reader of the values should know.

    Examples
    --------
    >>> import semimarkov as sm
    >>> unit = sm.Unit("pump", life="Exponential(mean=9)", repair="Exponential(mean=m)")
    >>> model = sm.Model(parameters={"m": 1}, units=[unit])
    >>> result = sm.sensitivity(model, measures=["availability"], digits=4)
    >>> float(result.derivatives["availability"]["m"]), float(result.elasticities["availability"]["m"])
    (-0.09, -0.1)
    """

    derivatives: Mapping[str, Mapping[str, Estimate]]
    elasticities: Mapping[str, Mapping[str, Estimate]]
    notes: Sequence[str] = ()

    def as_dict(self) -> dict[str, object]:
        """The data for JSON: the derivatives and the elasticities, by measure and then by parameter."""
        tables = {
            key: {name: {parameter: e.as_dict() for parameter, e in row.items()} for name, row in table.items()}
            for key, table in (("derivatives", self.derivatives), ("elasticities", self.elasticities))
        }
        return {**tables, "notes": list(self.notes)}

    def _blocks(self) -> list[Block]:
        rows = [
            (
                Auxiliary(name),
                sympy.Symbol(parameter),
                str(slope),
                texts_of(self.elasticities[name]).get(parameter, "–"),
                slope.method,
            )
            for name, row in self.derivatives.items()
            for parameter, slope in row.items()
        ]
        tables = [Table(("measure", "parameter", "derivative", "elasticity", "method"), rows)] if rows else []
        return [*tables, *map(Paragraph, self.notes)]


@dataclass(frozen=True)
class Optimum(OfSystem):
    """The best parameters that `optimize` found, and the value of the objective there.

    Attributes
    ----------
    objective : str
        The measure or the formula, as it was given.
    maximize : bool
        Whether its largest value was sought, or its smallest.
    parameters : mapping of str to Estimate
        The best value of each parameter that varies, the tied ones last.
    value : Estimate
        The objective at these parameters, or its limit there.
    derivatives : mapping of str to Estimate
        The slope of the objective in each parameter that has an interval. There are none at a jump or a kink.
    notes : sequence of str
        They say, for example, that the objective is flat there or jumps.
    attained : bool
        If False, the value is a limit. The objective comes arbitrarily close to it near these parameters, but they
        themselves are not allowed, or give a worse value.

    Examples
    --------
    >>> import semimarkov as sm
    >>> unit = sm.Unit("pump", life="Exponential(rate=1)", repair="Exponential(rate=r)")
    >>> model = sm.Model(parameters={"r": 1}, units=[unit])
    >>> best = sm.optimize(model, {"r": (1, 20)}, minimize="100*unavailability + r", digits=4)
    >>> float(best.parameters["r"]), float(best.value), best.attained
    (9.0, 19.0, True)
    """

    objective: str
    maximize: bool
    parameters: Mapping[str, Estimate]
    value: Estimate
    derivatives: Mapping[str, Estimate]
    notes: Sequence[str]
    attained: bool = True

    def as_dict(self) -> dict[str, object]:
        """The data for JSON: the best parameters and the value, with their errors, and the derivatives."""
        return {
            "objective": self.objective,
            "maximize": self.maximize,
            "parameters": texts_of(self.parameters),
            "parameter_errors": texts_of(self.parameters, "error"),
            **self.value.as_dict(),
            "attained": self.attained,
            "derivatives": {name: slope.as_dict() for name, slope in self.derivatives.items()},
            "notes": list(self.notes),
        }

    def _blocks(self) -> list[Block]:
        rows = [
            (
                sympy.Symbol(name),
                decimal_text(e.value),
                decimal_text(e.error),
                texts_of(self.derivatives).get(name, "–"),
            )
            for name, e in self.parameters.items()
        ]
        best, limit = ("largest", "supremum") if self.maximize else ("smallest", "infimum")
        found = f"The {best} {self.objective} is {self.value}."
        approached = f"The {limit} of {self.objective} is {self.value}. It is not attained."
        return [
            Paragraph(found if self.attained else approached),
            Table(("parameter", "best value" if self.attained else "limit", "error", "slope of the objective"), rows),
            *map(Paragraph, self.notes),
        ]
