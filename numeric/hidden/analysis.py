"""The hidden model of a system: its merged chain, started in the initial state and seen through signals.

The hidden states are the classes of stationary merging, and a(i, j) are its transition probabilities. The sequence of
classes need not be a Markov chain; the hidden model treats it as the one with the same long-run frequencies of steps.
A class in which the system has come to a stop follows itself for ever.
With the noise ε and n signals, a class that would emit s with the probability e(s) emits it with

    b(s) = (1 − ε) e(s) + ε (1 − e(s)) / (n − 1).

A parameter θ of the model is fitted by maximising the log-likelihood ℓ(θ) of the signals. Its standard error is
1/√(−ℓ″(θ)), from the observed information, which is valid for long sequences and a maximum inside the range.

Reference: Sidorov's dissertation, section 4.2, for a hidden model on a merged chain.
"""

import decimal
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.hidden.chain import Decoding, HiddenChain, Scalar
from semimarkov.numeric.merging.stationary import stationary_numbers
from semimarkov.numeric.methods.requests import read_times
from semimarkov.numeric.results.estimate import Estimate, decimal_text, rounding_to
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge, Undefined, located, shorten, unknown
from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.merging.history import STOPPED
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Paragraph, Table
from semimarkov.symbolic.printing.document import Printable
from semimarkov.symbolic.process.dynamics import Dynamics

Emissions = Mapping[str, Mapping[str, Number]]

_GUARD_DIGITS = 12  # computed beyond those that are shown, since a product of many probabilities adds up their errors
_EMISSION_TOLERANCE = 1e-9  # on the sum of a row; it allows for floats, and for 1/3 written with ten digits
_MOST_WORK_IN_DECIMALS = 100_000  # signals times pairs of states; more is done in doubles, which are compiled
_DIGITS_OF_DOUBLES = 10  # of their 16, what is trusted after a long sequence
_ROWS_SHOWN = 200  # in the printed table of steps

# How many digits of a decoding are right. It is an estimate, not a bound: each step adds the chain's relative error.
_SAFETY_FACTOR = 4
_MOST_STEPS_THAT_ADD = 100  # a filter usually forgets older steps, and the log-likelihood grows with its error
_NO_ERROR = 1e-300

# The fit of a parameter. Each value that is tried costs a solution of the model.
_SCAN_POINTS = 9  # more would find a narrower peak, and take longer
_TOLERANCE = 1e-7  # of the search, as a share of the range; six digits of the estimate are shown
_STEPS_IN_THE_RANGE = 1000  # gives the step of the second difference: small, but far above the rounding of ℓ
_LEAST_CURVATURE = 1e-3  # times 1/range²; with less, the standard error would be over 30 times the range
_IMPOSSIBLE = 1e300  # the cost of a value at which the signals cannot occur; the search needs a finite number
_MOST_CURVATURE = 1e100  # more means that a neighbouring value was impossible


@dataclass(frozen=True)
class Observation:
    """How the states are seen: by an expression or an emission matrix; `noise` is the chance of a wrong signal."""

    signal: str | None
    emissions: Emissions | None
    noise: Number
    by: str | None


def _probability(system: System, value: Number, key: str, digits: int) -> Decimal:
    try:
        (number,), _ = read_times(system, [value])
    except InputError:
        raise InputError(f"expected a probability, not {value!r}", key) from None
    return Decimal(str(number.evalf(digits)))


def _emission_rows(
    system: System, partition: Partition, seen: Observation, digits: int
) -> Mapping[str, Mapping[str, Decimal]]:
    """For each class, the probabilities of its signals without noise."""
    if (seen.signal is None) == (seen.emissions is None):
        raise InputError("give either signal (an expression of the variables) or emissions (a table)", "signal")
    rows: dict[str, dict[str, Decimal]] = {}
    if seen.emissions is not None:
        for name, row in seen.emissions.items():
            rows[name] = {str(s): _probability(system, p, f"emissions.{name}", digits) for s, p in row.items()}
        return rows
    dynamics = Dynamics(system)
    by_signal = Partition.of(system, seen.signal, "signal")
    states = dynamics.reachable(limits.MARKOV_STATES)
    if states is None:
        raise TooLarge("the system has too many states for a hidden model")
    for state in states:
        name = partition.class_of(dynamics, state)
        signal = by_signal.class_of(dynamics, state)
        if name in rows and signal not in rows[name]:
            raise InputError(f"has more than one value in the class {name}; use smaller classes", "signal")
        rows[name] = {signal: Decimal(1)}
    return rows


def _emission_matrix(
    rows: Mapping[str, Mapping[str, Decimal]], states: Sequence[str], signals: Sequence[str], noise: Decimal
) -> Array:
    if noise > 1:
        raise InputError("expected a probability from 0 to 1", "noise")
    if noise and len(signals) < 2:
        raise InputError("needs at least two different signals", "noise")
    clean = np.array([[rows[name].get(signal, Decimal(0)) for signal in signals] for name in states])
    if (abs(clean.sum(axis=1) - 1) > _EMISSION_TOLERANCE).any():
        raise InputError("each row must sum to 1", "emissions")
    return np.asarray(clean * (1 - noise) + (1 - clean) * noise / max(len(signals) - 1, 1))


def _initial_classes(partition: Partition, classes: Collection[str], digits: int) -> dict[str, Decimal]:
    """The chance to start in each class."""
    dynamics = Dynamics(partition.system)
    chances: dict[str, Expr] = defaultdict(zero)
    for chance, state in dynamics.starts:
        name = partition.class_of(dynamics, state)
        if name + STOPPED in classes and not dynamics.running(state):
            name += STOPPED
        if name not in classes:
            raise Undefined(f"the system does not return to its initial class {name}, so the merged chain cannot start")
        chances[name] += chance
    return {name: Decimal(1 if chance == 1 else str(chance.evalf(digits))) for name, chance in chances.items()}


def hidden_chain(system: System, seen: Observation, digits: int) -> tuple[HiddenChain, float]:
    """The chain in decimals, and the largest relative error of its transition probabilities."""
    system.require_laws()
    precision = digits + _GUARD_DIGITS
    partition = Partition.of(system, seen.by)
    if partition.node is None:
        raise InputError("a hidden model cannot use the state codes as classes; give an expression", "by")
    rows = _emission_rows(system, partition, seen, precision)
    result = stationary_numbers(partition, precision)
    certain = Estimate(Decimal(1), Decimal(0), "exact")
    merged = {**result.transitions, **{name: {name: certain} for name in result.absorbing}}
    states = list(merged)
    first = _initial_classes(partition, states, precision)
    rows = {**{name + STOPPED: row for name, row in rows.items()}, **rows}
    for name in states:
        if name not in rows:
            raise InputError(f"the class {name} has no row; add one", "emissions")
    for name in seen.emissions or ():
        if name not in merged:
            raise unknown("class", name, states, "emissions")
    signals = sorted({signal for name in states for signal in rows[name]})
    noise = _probability(system, seen.noise, "noise", precision)
    with decimal.localcontext(rounding_to(precision)):
        emissions = _emission_matrix(rows, states, signals, noise)
    start = np.array([first.get(name, Decimal(0)) for name in states])
    moves = np.array([[merged[a][b].value if b in merged[a] else Decimal(0) for b in states] for a in states])
    error = max(float(p.error / p.value) if p.value else 1.0 for row in merged.values() for p in row.values())
    return HiddenChain(states, signals, start, moves, emissions, precision), error


def _in_doubles(chain: HiddenChain) -> HiddenChain:
    """A chain with some floats makes floats of all its entries."""
    return replace(chain, start=chain.start.astype(float))


@dataclass(frozen=True, eq=False)
class Hidden(Printable):
    """What `hmm` returns: the hidden chain of a model, and what the signals say about its states.

    Attributes
    ----------
    chain : HiddenChain
        The merged chain with its emissions. If a parameter was fitted, it is the chain at the fitted value.
    decoding : Decoding
        It has `likelihood` and `log_likelihood`; `filtered` and `smoothed`, with a row for each signal and a column
        for each of `chain.states`; the probabilities `next_state` and `next_signal`; and the path `viterbi`.
    digits : int
        How many significant digits of these numbers can be trusted. So many are printed.
    signals : list
        The signals that were decoded.
    fitted : HiddenChain or None
        The chain after the Baum-Welch algorithm, if `fit` was given.
    parameter : (str, float, float or None) or None
        The name, the estimate and the standard error of the parameter, if `fit_parameter` was given. The error is None
        at an end of the range, and where the likelihood is flat.
    notes : sequence of str
        What a reader must know about the model's laws.

    Examples
    --------
    A sensor is wrong one time in ten. Each step is a failure or a repair, so the third signal must be wrong.

    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Exponential(mean=10)", repair="Exponential(mean=1)")
    >>> result = sm.hmm(sm.Model(units=[pump]), [1, 0, 0, 0], signal="pump == working", noise=0.1)
    >>> result.decoding.viterbi
    ['1', '0', '1', '0']
    >>> float(result.decoding.likelihood)
    0.0729
    """

    chain: HiddenChain
    decoding: Decoding
    digits: int
    signals: Sequence[object]
    fitted: HiddenChain | None = None
    parameter: tuple[str, float, float | None] | None = None
    notes: Sequence[str] = ()

    def _text(self, value: Scalar) -> str:
        if isinstance(value, Decimal):
            return decimal_text(rounding_to(self.digits).normalize(value))
        return f"{value:.{self.digits}g}"

    def _row(self, names: Sequence[str], values: Array) -> dict[str, str]:
        return dict(zip(names, map(self._text, values.tolist()), strict=True))

    def _table(self, states: Sequence[str], columns: Sequence[str], matrix: Array) -> dict[str, dict[str, str]]:
        return {state: self._row(columns, row) for state, row in zip(states, matrix, strict=True)}

    def _matrices(self, chain: HiddenChain) -> dict[str, dict[str, dict[str, str]]]:
        return {
            "transitions": self._table(chain.states, chain.states, chain.transitions),
            "emissions": self._table(chain.states, chain.signals, chain.emissions),
        }

    def as_dict(self) -> dict[str, object]:
        found, states = self.decoding, self.chain.states
        parameter = None
        if self.parameter:
            name, value, error = self.parameter
            parameter = {"name": name, "value": f"{value:.6g}", "error": f"{error:.2g}" if error else None}
        return {
            **self._matrices(self.chain),
            "log_likelihood": self._text(found.log_likelihood),
            "viterbi": found.viterbi,
            "filtered": [self._row(states, row) for row in found.filtered],
            "smoothed": [self._row(states, row) for row in found.smoothed],
            "next_state": self._row(states, found.next_state),
            "next_signal": self._row(self.chain.signals, found.next_signal),
            "digits": self.digits,
            "fitted": self._matrices(self.fitted) if self.fitted else None,
            "parameter": parameter,
            "notes": list(self.notes),
        }

    def _blocks(self) -> list[Block]:
        found, states = self.decoding, self.chain.states
        steps = []
        for k, on_the_path in enumerate((found.viterbi or ())[:_ROWS_SHOWN]):
            row = found.smoothed[k]
            steps.append((str(k + 1), on_the_path, states[int(np.argmax(row))], self._text(row.max())))
        now = self._row(states, found.filtered[-1])
        following = self._row(states, found.next_state)
        blocks: list[Block] = [
            Paragraph(f"Log-likelihood of the {len(found.filtered)} signals: {self._text(found.log_likelihood)}."),
            Table(("step", "Viterbi path", "likeliest state", "its probability"), steps),
            Paragraph("The JSON output has every step." if len(found.filtered) > _ROWS_SHOWN else ""),
            Table(("state", "now", "next"), [(state, now[state], following[state]) for state in states]),
            Table(("signal", "next"), list(self._row(self.chain.signals, found.next_signal).items())),
        ]
        if self.fitted:
            rows = self._matrices(self.fitted)["transitions"]
            moves = [(a, b, p) for a in rows for b, p in rows[a].items() if p != "0"]
            blocks.append(Table(("from", "to", "re-estimated"), moves))
        if self.parameter:
            name, value, error = self.parameter
            if error:
                remark = f", with the standard error {error:.2g}"
            else:
                remark = ". It has no standard error: it is at an end of its range, or the likelihood is flat there"
            blocks.append(Paragraph(f"The likeliest {name} is {value:.6g}{remark}."))
        return [*blocks, *map(Paragraph, self.notes)]


def _likeliest(
    model: Model, seen: Observation, sequences: Sequence[Iterable[object]], name: str, low: float, high: float
) -> tuple[str, float, float | None]:
    """A scan, and then Brent's method between the best point's neighbours. The error is from the curvature."""
    refusals: dict[float, Exception] = {}

    @cache
    def cost(value: float) -> float:
        """−ℓ. The guard digits alone are nearly all that doubles can hold, so only two more are asked for."""
        try:
            chain, _ = hidden_chain(system_of(model.with_parameters({name: f"{value:.10g}"})), seen, 2)
        except (InputError, Undefined) as reason:  # such as an end of the range at which a rate is 0
            refusals[value] = reason
            return _IMPOSSIBLE
        chain = _in_doubles(chain)
        try:
            return -sum(float(chain.log_likelihood(signals)) for signals in sequences)
        except InputError:
            return _IMPOSSIBLE

    if not low < high:
        raise InputError("expected a range with LOW < HIGH", "fit parameter")
    width = high - low
    points = np.linspace(low, high, _SCAN_POINTS)
    best = int(np.argmin([cost(point) for point in points]))
    if len(refusals) == len(points):
        raise refusals[low]
    neighbours = points[max(best - 1, 0)], points[min(best + 1, _SCAN_POINTS - 1)]
    found = minimize_scalar(cost, bounds=neighbours, options={"xatol": width * _TOLERANCE})
    value = min(float(found.x), float(points[best]), key=cost)
    step = width / _STEPS_IN_THE_RANGE
    if low + step < value < high - step:
        curvature = (cost(value - step) - 2 * cost(value) + cost(value + step)) / step**2
        if _LEAST_CURVATURE / width**2 < curvature < _MOST_CURVATURE:
            return name, value, curvature**-0.5
    return name, value, None


def _known_digits(digits: int, error: float, length: int) -> int:
    """How many of the `digits` to trust, after `length` signals of a chain with this relative `error`."""
    if not error > _NO_ERROR:
        return digits
    total = error * _SAFETY_FACTOR * min(length, _MOST_STEPS_THAT_ADD)
    right = int(-math.log10(total)) if total else 0
    return max(1, min(digits, right))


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
        model = model.with_parameters({name: f"{parameter[1]:.6g}"})  # the value that is shown
    chain, error = hidden_chain(system_of(model), seen, digits)
    if max(map(len, lists)) * len(chain.states) ** 2 > _MOST_WORK_IN_DECIMALS:
        chain = _in_doubles(chain)
        digits = min(digits, _DIGITS_OF_DOUBLES)
    known = _known_digits(digits, error, len(lists[0]))
    with located("signals"):
        fitted = None
        if fit:
            fitted = chain.refit(lists, steps=None if fit is True else fit)
        return Hidden(chain, chain.decode(lists[0]), known, list(lists[0]), fitted, parameter, system_of(model).remarks)
