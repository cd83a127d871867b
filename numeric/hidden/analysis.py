"""The hidden model of a system: its merged chain, started in the initial state and seen through signals."""

import decimal
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.estimate import decimal_text, rounding_to
from semimarkov.numeric.hidden.chain import Decoding, HiddenChain
from semimarkov.numeric.merging.stationary import stationary_numbers
from semimarkov.numeric.methods.transient import read_times
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge, Undefined, located, shorten, unknown
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Paragraph, Table
from semimarkov.symbolic.printing.document import Printable
from semimarkov.symbolic.process.dynamics import Dynamics

Emissions = Mapping[str, Mapping[str, Number]]
_GUARD_DIGITS, _DIGITS_OF_DOUBLES = 12, 10
_MOST_WORK_IN_DECIMALS, _ROWS_SHOWN = 100_000, 200


@dataclass(frozen=True)
class Observation:
    """How the states are seen: by an expression or an emission matrix; `noise` is the chance of a wrong signal."""

    signal: str | None
    emissions: Emissions | None
    noise: Number
    by: str | None


def _decimal(system: System, value: Number, key: str, digits: int) -> Decimal:
    try:
        (number,), _ = read_times(system, [value])
    except InputError:
        raise InputError(f"expected a probability, not {value!r}", key) from None
    return Decimal(str(number.evalf(digits)))


def _emission_rows(
    system: System, partition: Partition, seen: Observation, digits: int
) -> Mapping[str, Mapping[str, Decimal]]:
    if (seen.signal is None) == (seen.emissions is None):
        raise InputError("give either an expression of the state or an emission matrix", "signal")
    if seen.emissions is not None:
        return {
            c: {str(s): _decimal(system, p, f"emissions.{c}", digits) for s, p in row.items()}
            for c, row in seen.emissions.items()
        }
    dynamics, signal, rows = (
        Dynamics(system),
        Partition.of(system, seen.signal, "signal"),
        dict[str, dict[str, Decimal]](),
    )
    if (states := dynamics.reachable(limits.MARKOV_STATES)) is None:
        raise TooLarge("the system has too many states for a hidden model")
    for state in states:
        name, value = partition.class_of(dynamics, state), signal.class_of(dynamics, state)
        if rows.setdefault(name, {value: Decimal(1)}).keys() != {value}:
            raise InputError(f"takes several values in the class {name}", "signal")
    return rows


def hidden_chain(system: System, seen: Observation, digits: int) -> tuple[HiddenChain, float]:
    """The chain in decimals, and the largest relative error of its transition probabilities."""
    system.require_laws()
    partition, precision = Partition.of(system, seen.by), digits + _GUARD_DIGITS
    if partition.node is None:
        raise InputError("the initial state has no class among the state codes; give an expression", "by")
    rows, merged = (
        _emission_rows(system, partition, seen, precision),
        stationary_numbers(partition, precision).transitions,
    )
    states, first = list(merged), partition.class_of(dynamics := Dynamics(system), dynamics.initial)
    if first not in merged:
        raise Undefined(f"the system never returns to its initial class {first}, which therefore has no merged row")
    for name in (name for name in states if name not in rows):
        raise InputError(f"the class {name} has no row", "emissions")
    for name in rows.keys() - merged.keys() if seen.emissions else ():
        raise unknown("class", name, states, "emissions")
    signals, noise = (
        sorted({signal for name in states for signal in rows[name]}),
        _decimal(system, seen.noise, "noise", precision),
    )
    if noise > 1 or (noise and len(signals) < 2):
        raise InputError("expected a probability, and at least two signals", "noise")
    with decimal.localcontext(rounding_to(precision)):
        clean = np.array([[rows[name].get(signal, Decimal(0)) for signal in signals] for name in states])
        if (abs(clean.sum(axis=1) - 1) > 1e-9).any():
            raise InputError("each row must sum to 1", "emissions")
        emissions = clean * (1 - noise) + (1 - clean) * noise / max(len(signals) - 1, 1)
    moves = np.array([[merged[a][b].value if b in merged[a] else Decimal(0) for b in states] for a in states])
    error = max(float(p.error / p.value) if p.value else 1.0 for row in merged.values() for p in row.values())
    return HiddenChain(
        states, signals, np.array([Decimal(name == first) for name in states]), moves, emissions, precision
    ), error


def in_doubles(chain: HiddenChain) -> HiddenChain:
    return replace(chain, start=chain.start.astype(float))


@dataclass(frozen=True, eq=False)
class Hidden(Printable):
    """The `chain` and its `decoding` of the `signals`, good to `digits` digits.

    `fitted` is the chain after Baum and Welch's re-estimation. `parameter` holds the name of a fitted
    parameter, its value and its standard error; `chain` is then the one at that value.
    """

    chain: HiddenChain
    decoding: Decoding
    digits: int
    signals: Sequence[object]
    fitted: HiddenChain | None = None
    parameter: tuple[str, float, float | None] | None = None

    def _text(self, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.{self.digits}g}"
        return decimal_text(rounding_to(self.digits).normalize(value))

    def _row(self, names: Sequence[str], values: Array) -> dict[str, str]:
        return dict(zip(names, map(self._text, values.tolist()), strict=True))

    def _matrices(self, chain: HiddenChain) -> dict[str, Any]:
        tables = {"transitions": (chain.states, chain.transitions), "emissions": (chain.signals, chain.emissions)}
        return {
            key: {state: self._row(names, row) for state, row in zip(chain.states, rows, strict=True)}
            for key, (names, rows) in tables.items()
        }

    def as_dict(self) -> dict[str, Any]:
        found, states = self.decoding, self.chain.states
        name, value, error = self.parameter or ("", 0.0, None)
        return {
            **self._matrices(self.chain),
            "log_likelihood": self._text(found.log_likelihood),
            "viterbi": found.viterbi,
            "filtered": [self._row(states, row) for row in found.filtered],
            "smoothed": [self._row(states, row) for row in found.smoothed],
            "next_state": self._row(states, found.next_state),
            "next_signal": self._row(self.chain.signals, found.next_signal),
            "digits": self.digits,
            "fitted": self.fitted and self._matrices(self.fitted),
            "parameter": self.parameter and {"name": name, "value": f"{value:.6g}", "error": error and f"{error:.2g}"},
        }

    def _blocks(self) -> list[Block]:
        found, states = self.decoding, self.chain.states
        steps = [
            (str(k), path, states[int(np.argmax(row))], self._text(row.max()))
            for k, path, row in zip(range(1, _ROWS_SHOWN + 1), found.viterbi or (), found.smoothed, strict=False)
        ]
        last = zip(
            states, *(map(self._text, row.tolist()) for row in (found.filtered[-1], found.next_state)), strict=True
        )
        blocks: list[Block] = [
            Paragraph(f"Log-likelihood of the {len(found.filtered)} signals: {self._text(found.log_likelihood)}."),
            Table(("step", "Viterbi path", "likeliest state", "its probability"), steps),
            Paragraph("The JSON output has every step." * (len(found.filtered) > _ROWS_SHOWN)),
            Table(("state", "now", "next"), list(last)),
            Table(("signal", "next"), list(self._row(self.chain.signals, found.next_signal).items())),
        ]
        if self.fitted:
            rows = self._matrices(self.fitted)["transitions"]
            blocks.append(
                Table(("from", "to", "re-estimated"), [(a, b, p) for a in rows for b, p in rows[a].items() if p != "0"])
            )
        if self.parameter:
            name, value, error = self.parameter
            spread = (
                f"with the standard error {error:.2g}"
                if error
                else "at an end of its range, or where the likelihood is flat"
            )
            blocks.append(Paragraph(f"The likeliest {name} is {value:.6g}, {spread}."))
        return blocks


def _likeliest(
    model: Model, seen: Observation, sequences: Sequence[Any], name: str, low: float, high: float
) -> tuple[str, float, float | None]:
    """A scan, and then Brent's method between the best point's neighbours. The error is from the curvature."""

    @cache
    def cost(value: float) -> float:
        chain = in_doubles(hidden_chain(system_of(model.with_parameters({name: f"{value:.10g}"})), seen, 2)[0])
        try:
            return -sum(float(chain.log_likelihood(signals)) for signals in sequences)
        except InputError:
            return 1e300

    if not low < high:
        raise InputError("expected a range with LOW < HIGH", "fit parameter")
    points = np.linspace(low, high, 9)
    best = int(np.argmin([cost(point) for point in points]))
    found = minimize_scalar(
        cost, bounds=(points[max(best - 1, 0)], points[min(best + 1, 8)]), options={"xatol": (high - low) * 1e-7}
    )
    value, step = min(float(found.x), float(points[best]), key=cost), (high - low) / 1000
    curvature = (
        (cost(value - step) - 2 * cost(value) + cost(value + step)) / step**2 if low + step < value < high - step else 0
    )
    return name, value, curvature**-0.5 if 1e-3 / (high - low) ** 2 < curvature < 1e100 else None


def analyse(
    model: Model,
    seen: Observation,
    sequences: Sequence[Iterable[object]],
    fit: bool | int,
    fit_parameter: tuple[str, float, float] | None,
    digits: int,
) -> Hidden:
    """The first sequence is decoded; all of them are used for fitting."""
    lists = [signals if isinstance(signals, np.ndarray) else list(signals) for signals in sequences]
    if not isinstance(fit, int) or fit < 0:
        raise InputError(f"expected a number of steps that is not negative, not {shorten(fit)}", "fit")
    parameter = None
    if fit_parameter:
        name, low, high = fit_parameter
        parameter = _likeliest(model, seen, lists, name, float(low), float(high))
        model = model.with_parameters({parameter[0]: f"{parameter[1]:.6g}"})
    chain, error = hidden_chain(system_of(model), seen, digits)
    if max(map(len, lists)) * len(chain.states) ** 2 > _MOST_WORK_IN_DECIMALS:
        chain, digits = in_doubles(chain), min(digits, _DIGITS_OF_DOUBLES)
    known = (
        max(1, min(digits, int(-math.log10(max(error, 1e-300) * 4 * min(len(lists[0]), 100) or 1))))
        if error > 1e-300
        else digits
    )
    with located("signals"):
        fitted = chain.refit(lists, None if fit is True else fit) if fit else None
        return Hidden(chain, chain.decode(lists[0]), known, list(lists[0]), fitted, parameter)
