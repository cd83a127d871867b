"""What `derive` returns, and how it prints."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from semimarkov.symbolic.conditions import Condition, condition_blocks
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Typeset
from semimarkov.symbolic.printing.document import Printable
from semimarkov.symbolic.printing.legend import describe_model, explain_symbols
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.results import (
    EmbeddedMatrix,
    Equation,
    Listing,
    OfSystem,
    Proof,
    SojournTime,
    StateCode,
    TransitionDensity,
)
from semimarkov.symbolic.solvers.attempts import NO_ATTEMPTS, Attempts

_Section: TypeAlias = tuple[str, str, Sequence[Listing[Printable]]]  # a heading, a paragraph and the lists

_SERIES = (
    "Term 0 is what follows a regeneration state, and each further term takes one more step. The renewal density "
    "h, the sum over n ≥ 1 of the n-fold convolutions of f, each weighted by the n-th power of a chance, sums a "
    "state's returns to itself. The sum satisfies the equations term by term. The constants of the regeneration "
    "states follow from their own equations."
)


@dataclass(frozen=True)
class Derivation(OfSystem):
    """What `derive` finds: the embedded chain, its stationary density with the proof, and the measures.

    Each list below can be indexed by a number, a state code or a name. It prints and exports alone, and so does each
    of its items. The formulas are sympy expressions.

    Attributes
    ----------
    name : str
        The model's name.
    coordinates : str
        "residual" or "elapsed": the times that a state carries.
    states : sequence
        The state codes of the embedded chain.
    transitions : sequence
        The transition densities.
    sojourn_times : sequence
        Each state's sojourn time, with its survival function and its mean.
    equations : sequence
        The stationary equations.
    solution : sequence
        The stationary density, up to the factor ρ₀. It is empty if no solver finds it, and `notes` say why.
    series : sequence
        The density as a Neumann series, if there is no `solution` and the system regenerates.
    proof : sequence
        The substitution of the density into each equation, step by step.
    definitions : sequence
        The auxiliary symbols that the formulas of `measures` use.
    measures : sequence
        The formulas of the measures.
    conditions : tuple of sympy expressions
        The signs and orders among the `assumptions`, as expressions that are positive.
    notes : tuple of str
        What was not found, and what else a reader should know.
    solver : str
        How the stationary law was found, in words.
    assumptions : tuple
        All that the formulas assume or hold fixed. They are printed as the derivation's conditions.
    attempts : sequence
        Each solver in turn, and why it served or declined. Print it to see the table of `--explain`.
    kernel : sequence
        For a model that is given by its transitions: the kernel Q(t) of each pair of states. Such a model's other
        lists have its own states, too.
    embedded_matrix : matrix or None
        For such a model: the embedded chain's matrix, with `states` and `rows`.

    Examples
    --------
    >>> import semimarkov as sm
    >>> derivation = sm.derive("two-cells-in-series", general=True)
    >>> print(derivation.measures["mean_up_time"])
    mean_up_time = E(alpha1)*E(alpha2)/(E(alpha1) + E(alpha2))
    >>> derivation.solver
    'the product ansatz'
    """

    name: str
    coordinates: str
    states: Listing[StateCode]
    transitions: Listing[TransitionDensity]
    sojourn_times: Listing[SojournTime]
    equations: Listing[Equation]
    solution: Listing[Equation]
    series: Listing[Equation]
    proof: Listing[Proof]
    definitions: Listing[Equation]
    measures: Listing[Equation]
    conditions: tuple[Expr, ...]
    notes: tuple[str, ...]
    solver: str
    _norms: Listing[Equation] = field(repr=False)
    assumptions: tuple[Condition, ...] = ()
    attempts: Attempts = field(default=NO_ATTEMPTS, repr=False, compare=False)
    kernel: Listing[Equation] = field(kw_only=True)
    embedded_matrix: EmbeddedMatrix | None = field(default=None, kw_only=True)

    def as_dict(self) -> dict[str, object]:
        lists = ("states", "transitions", "sojourn_times", "equations", "solution", "series", "proof", "definitions")
        return {
            "name": self.name,
            "coordinates": self.coordinates,
            **{key: [item.as_dict() for item in getattr(self, key)] for key in lists},
            "measures": {measure.name: to_text(measure.short) for measure in self.measures},
            "conditions": list(map(str, self.assumptions)),
            "notes": list(self.notes),
            "solver": self.solver,
            "kernel": [item.as_dict() for item in self.kernel],
            "embedded_matrix": None if self.embedded_matrix is None else self.embedded_matrix.as_dict(),
        }

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(self.name or "Derivation", 1), *describe_model(self._system)]
        blocks.append(Typeset(explain_symbols(self._system)))
        blocks += condition_blocks(self.assumptions)
        sections = (
            self._sections() if self.embedded_matrix is None else self._sections_of_a_kernel(self.embedded_matrix)
        )
        sections += [("Proof by substitution", "", [self.proof]), ("Measures", "", [self.measures])]
        for title, text, listings in sections:
            if any(listings):
                blocks += [Heading(title), Paragraph(text), *(block for part in listings for block in part._blocks())]
        return [*blocks, *([Heading("Notes")] if self.notes else []), *map(Paragraph, self.notes)]

    def _sections_of_a_kernel(self, matrix: EmbeddedMatrix) -> list[_Section]:
        return [
            (
                "Kernel",
                "The chance that the next state is the second one, and that it comes within the time.",
                [self.kernel],
            ),
            ("Embedded chain", "The matrix of its transition probabilities.", [Listing(self._system, (matrix,))]),
            ("Sojourn times", "For each state: the survival function and the mean.", [self.sojourn_times]),
            ("Stationary equations", "", [self.equations]),
            ("Stationary distribution", "Of the embedded chain. The constant makes the sum 1.", [self.solution]),
        ]

    def _sections(self) -> list[_Section]:
        time = "the time that it has left" if self.coordinates == "residual" else "the time since it began"
        return [
            ("State codes", f"States are taken just after an event. What is inherited carries {time}.", [self.states]),
            (
                "Transition densities",
                "The arguments are the source's coordinates, then the target's.",
                [self.transitions],
            ),
            ("Sojourn times", "For each state: the time, its survival function and its mean.", [self.sojourn_times]),
            ("Stationary equations", "", [self._norms, self.equations]),
            ("Stationary density", f"Found by {self.solver}. The constant makes the total mass 1.", [self.solution]),
            ("Series solution", _SERIES, [self.series]),
        ]
