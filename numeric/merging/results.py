"""What `merge` and `difference` return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from semimarkov.numeric.results.estimate import Estimate, decimal_text, texts_of
from semimarkov.symbolic.conditions import Condition, condition_blocks
from semimarkov.symbolic.functions import Code
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Table, Typeset, Where
from semimarkov.symbolic.printing.legend import explain_symbols
from semimarkov.symbolic.results import Equation, OfSystem, where


@dataclass(frozen=True)
class Merged(OfSystem):
    """A merged chain, as `merge` returns it.

    It has numbers if the model has all its laws, and formulas where there are closed forms. A field that the method
    does not give is empty.

    Attributes
    ----------
    method : str
        "stationary", "asymptotic" or "constant-age".
    transitions : mapping of str to mapping of str to Estimate
        The probability of a step, by the class that it leaves and then by the class that it enters.
    mean_sojourn : mapping of str to Estimate
        The mean time from a step into each class until the next step, which may stay in the class.
    formulas : sequence of Equation
        The closed forms. Each is printed with the `definitions`; its `right` is complete without them.
    times : sequence of Decimal
        The times at which `survival` is given.
    survival : mapping of str to sequence of Estimate
        For each class, the probability that a sojourn is longer than each of the `times`.
    ages : mapping of str to Estimate
        Of the constant-age method: the age of each inherited clock.
    steps : int or None
        Of the asymptotic method: r, the least number of steps to a failure.
    measures : mapping of str to Estimate
        Of the asymptotic method: the mean up and down times, the availability and the unavailability.
    deviations : mapping of str to float
        How far an approximate method is from the exact result, where that is known.
    notes : sequence of str
        How the result was found, and what is missing from it.
    assumptions : sequence of Condition
        The conditions under which the `formulas` hold.
    absorbing : sequence of str
        The classes in which the system comes to a stop. No step leaves them, so they have no row and no sojourn time.
    definitions : sequence of Equation
        The abbreviations in the `formulas`, each after those that it reads.

    Examples
    --------
    >>> import semimarkov as sm
    >>> merged = sm.merge("two-cells-in-series", digits=4)
    >>> print(merged.transitions["00"]["10"].value)
    0.3387
    """

    method: str
    transitions: Mapping[str, Mapping[str, Estimate]] = field(default_factory=dict)
    mean_sojourn: Mapping[str, Estimate] = field(default_factory=dict)
    formulas: Sequence[Equation] = ()
    times: Sequence[Decimal] = ()
    survival: Mapping[str, Sequence[Estimate]] = field(default_factory=dict)
    ages: Mapping[str, Estimate] = field(default_factory=dict)
    steps: int | None = None
    measures: Mapping[str, Estimate] = field(default_factory=dict)
    deviations: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    assumptions: Sequence[Condition] = ()
    absorbing: Sequence[str] = ()
    definitions: Sequence[Equation] = ()

    def as_dict(self) -> dict[str, object]:
        """The result as `--json` gives it. "error" is the largest error of a probability or a mean sojourn time."""
        estimates = list(self.mean_sojourn.values())
        for row in self.transitions.values():
            estimates += row.values()
        return {
            "method": self.method,
            "transitions": {name: texts_of(row) for name, row in self.transitions.items()},
            "mean_sojourn": texts_of(self.mean_sojourn),
            "error": decimal_text(max(estimate.error for estimate in estimates)) if estimates else None,
            "formulas": [formula.as_dict() for formula in self.formulas],
            "definitions": [definition.as_dict() for definition in self.definitions],
            "times": list(map(decimal_text, self.times)),
            "survival": {name: [decimal_text(e.value) for e in curve] for name, curve in self.survival.items()},
            "ages": texts_of(self.ages),
            "steps": self.steps,
            "measures": {name: estimate.as_dict() for name, estimate in self.measures.items()},
            "deviations": {name: f"{deviation:.3g}" for name, deviation in self.deviations.items()},
            "notes": list(self.notes),
            "conditions": list(map(str, self.assumptions)),
            "absorbing": list(self.absorbing),
        }

    def _blocks(self) -> list[Block]:
        steps = [(Code(a), Code(b), str(p)) for a, row in self.transitions.items() for b, p in row.items()]
        curves = [
            (Code(n), decimal_text(t), str(e))
            for n, row in self.survival.items()
            for t, e in zip(self.times, row, strict=True)
        ]
        return [
            Heading(f"{self._system.name or 'Merged chain'}: {self.method} merging", 1),
            Typeset(explain_symbols(self._system) if self.formulas else []),
            *(block for formula in self.formulas for block in formula._blocks() if not isinstance(block, Where)),
            *where({definition.left: definition.short for definition in self.definitions}),
            *condition_blocks(self.assumptions),
            Table(("clock", "age"), [(clock, str(age)) for clock, age in self.ages.items()]),
            Table(("from", "to", "probability"), steps),
            Table(("class", "mean sojourn"), [(Code(name), str(mean)) for name, mean in self.mean_sojourn.items()]),
            Table(("class", "t", "survival"), curves),
            Table(("measure", "value"), [(name, str(value)) for name, value in self.measures.items()]),
            Table(
                ("against the exact result", "deviation"), [(name, f"{d:.3g}") for name, d in self.deviations.items()]
            ),
            Paragraph(f"The system comes to a stop in: {'; '.join(self.absorbing)}." if self.absorbing else ""),
            *map(Paragraph, self.notes),
        ]


@dataclass(frozen=True)
class Difference(OfSystem):
    """The law of what is left of a clock, and the `ages` at which a single residual life has the same mean.

    `gap` is the largest difference found between the two survival functions, for the best of those ages.
    """

    survival: Equation
    ages: Sequence[Estimate] = ()
    gap: float | None = None

    def as_dict(self) -> dict[str, object]:
        gap = None if self.gap is None else f"{self.gap:.3g}"
        return {
            "survival": self.survival.as_dict(),
            "ages": [age.as_dict() for age in self.ages],
            "gap": gap,
            "notes": list(self._system.remarks),
        }

    def _blocks(self) -> list[Block]:
        found = f"Age: {', '.join(map(str, self.ages))}. The laws differ by up to {self.gap:.3g}." if self.ages else ""
        return [*self.survival._blocks(), Paragraph(found), *map(Paragraph, self._system.remarks)]
