"""What `transient` and `stay` return."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain

from semimarkov.numeric.results.estimate import Estimate, decimal_text
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.printing.blocks import Block, Name, Paragraph, Table
from semimarkov.symbolic.printing.document import Numbers, Printable
from semimarkov.symbolic.solvers.attempts import NO_ATTEMPTS, Attempts

# The curves of a transient, in two tables, since four columns of 15 digits do not fit on a line.
_AT_A_TIME = ("reliability", "availability")
_UP_TO_A_TIME = ("unreliability", "mean_availability")


def _texts(estimates: Iterable[Estimate]) -> list[str]:
    return [decimal_text(estimate.value) for estimate in estimates]


def _curves(times: Sequence[Decimal], curves: dict[str, Sequence[Estimate]]) -> dict[str, object]:
    """`error` is the largest of the `errors`."""
    estimates = [estimate for curve in curves.values() for estimate in curve]
    return {
        "times": list(map(decimal_text, times)),
        **{name: _texts(curve) for name, curve in curves.items()},
        "errors": {name: [decimal_text(estimate.error) for estimate in curve] for name, curve in curves.items()},
        "error": decimal_text(max(estimate.error for estimate in estimates)),
        "method": estimates[0].method,
    }


def _table(times: Sequence[Decimal], curves: dict[str, Sequence[Estimate]], notes: Iterable[str]) -> list[Block]:
    rows = [[decimal_text(time), *(str(curve[k]) for curve in curves.values())] for k, time in enumerate(times)]
    return [Table(["t", *curves], rows), *map(Paragraph, notes)]


@dataclass(frozen=True)
class Transient(Numbers):
    """What `transient` finds: R(t), A(t) and each clock's mean number of firings, from the initial state.

    Attributes
    ----------
    times : tuple of Decimal
        The times, in the order in which they were given.
    reliability : tuple of Estimate
        R(t) at each time: the chance that the system has not failed up to t.
    availability : tuple of Estimate
        A(t) at each time: the chance that the system works at t.
    firings : dict
        For each clock, the mean number of its firings up to each time.
    mean_time_to_failure : Estimate or None
        None if it was not found; `notes` then say why.
    notes : tuple of str
        What else a reader of the values should know.
    attempts : sequence
        Each solver in turn, and why it served or declined. Print it to see the table of `--explain`.
    unreliability : tuple of Estimate
        1 − R(t) at each time. Where the method is exact, a small value has digits of its own.
    mean_availability : tuple of Estimate
        The mean of A over (0, t) at each time.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Exponential(mean=10)", repair="Exponential(mean=1)")
    >>> unit = sm.Model(units=[pump], structure="series")
    >>> result = sm.transient(unit, at=[1, 10], digits=6)
    >>> [str(estimate.value) for estimate in result.reliability]
    ['0.904837', '0.367879']
    """

    times: tuple[Decimal, ...]
    reliability: tuple[Estimate, ...]
    availability: tuple[Estimate, ...]
    firings: dict[str, tuple[Estimate, ...]]
    mean_time_to_failure: Estimate | None
    notes: tuple[str, ...]
    attempts: Attempts = field(default=NO_ATTEMPTS, repr=False, compare=False)
    unreliability: tuple[Estimate, ...] = ()
    mean_availability: tuple[Estimate, ...] = ()

    def _named_curves(self, *names: str) -> dict[str, Sequence[Estimate]]:
        return {name: getattr(self, name) for name in names}

    def as_dict(self) -> dict[str, object]:
        mean = self.mean_time_to_failure
        return {
            **_curves(self.times, self._named_curves(*_AT_A_TIME, *_UP_TO_A_TIME)),
            "firings": {clock: [estimate.as_dict() for estimate in curve] for clock, curve in self.firings.items()},
            TIME_TO_FAILURE: mean.as_dict() if mean else None,
            "notes": list(self.notes),
        }

    def _blocks(self) -> list[Block]:
        mean = self.mean_time_to_failure
        notes = [f"Mean time to failure: {mean} ({mean.method})."] if mean else []
        tables = (_table(self.times, self._named_curves(*names), []) for names in (_AT_A_TIME, _UP_TO_A_TIME))
        rows = [
            [Name(clock), decimal_text(t), str(e)]
            for clock, row in self.firings.items()
            for t, e in zip(self.times, row, strict=True)
        ]
        return [*chain(*tables), Table(["clock", "t", "mean firings"], rows), *map(Paragraph, [*notes, *self.notes])]


@dataclass(frozen=True)
class Stay(Printable):
    """What `stay` finds: the law of a stay in a set of states, or of a cycle through it, in the long run.

    Attributes
    ----------
    times : tuple of Decimal
        The times, in the order in which they were given.
    survival : tuple of Estimate
        The chance that the stay lasts longer than each time.
    mean : Estimate
        The mean length of the stay.
    notes : tuple of str
        What else a reader of the values should know.
    attempts : sequence
        Each solver in turn, and why it served or declined. Print it to see the table of `--explain`.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Exponential(mean=10)", repair="Erlang(2, mean=1)")
    >>> unit = sm.Model(units=[pump], structure="series")
    >>> repair = sm.stay(unit, "pump == failed", at=1, digits=4)
    >>> print(repair.survival[0].value, repair.mean.value)
    0.4060 1
    """

    times: tuple[Decimal, ...]
    survival: tuple[Estimate, ...]
    mean: Estimate
    notes: tuple[str, ...] = ()
    attempts: Attempts = field(default=NO_ATTEMPTS, repr=False, compare=False)

    def as_dict(self) -> dict[str, object]:
        curve = _curves(self.times, {"survival": self.survival})
        return {**curve, "mean": self.mean.as_dict(), "notes": list(self.notes)}

    def _blocks(self) -> list[Block]:
        return _table(
            self.times, {"survival": self.survival}, [f"Mean: {self.mean} ({self.mean.method}).", *self.notes]
        )
