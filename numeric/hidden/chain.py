"""A hidden Markov chain, and what a sequence of signals says about it.

passes.py has the forward, backward and Viterbi recursions, and the notation. One step of the Baum-Welch algorithm
replaces each probability by an expected frequency, given the signals and the present chain:

    π(i) ∝ g₀(i),        a(i, j) ∝ Σₜ ξₜ(i, j),        b(j, s) ∝ Σ gₜ(j) over the t with sₜ = s.

The sums also run over all sequences, and each row is then scaled to sum to 1. This is an expectation-maximisation step,
so the likelihood never falls. The limit need not be the global maximum, and a probability that is zero stays zero.

Reference: L. E. Baum, T. Petrie, G. Soules and N. Weiss, A maximization technique occurring in the statistical analysis
of probabilistic functions of Markov chains, Annals of Mathematical Statistics 41, 1970.
"""

import decimal
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np
import sympy

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.hidden import passes
from semimarkov.numeric.results.estimate import rounding_to
from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.functions import Expr

Scalar: TypeAlias = float | Decimal | Fraction | Expr
"""A number in the arithmetic of a chain."""

_Result = TypeVar("_Result")

_MOST_STEPS = 1000  # of Baum-Welch, which can converge very slowly
_CONVERGED = 1e-10  # a relative gain in the log-likelihood for which another step is not worth its time
_ROW_TOLERANCE = 1e-3  # on the sum of a row, so that a matrix can be copied from a table of rounded numbers
_LARGEST_TABLE = 10_000  # integer signals below this are looked up all at once, in a table of that length
_NEAR_UNDERFLOW = 1e-290  # doubles start to lose digits at 2e-308
_ROUNDING_OF_LOGARITHMS = 1e-6  # relative; far more than rounding can add to a long sum
_DIGITS_AFTER_UNDERFLOW = 18  # a little more than doubles have


@dataclass(frozen=True, eq=False)
class Decoding:
    """What a sequence of signals says about the states of a chain.

    Attributes
    ----------
    likelihood : number
        The probability of the signals. In floats it may underflow to 0.
    log_likelihood : number
        Its natural logarithm, which does not underflow.
    filtered : numpy.ndarray
        A row for each signal, with the probability of each state given the signals so far.
    smoothed : numpy.ndarray
        The same, given all the signals.
    next_state : numpy.ndarray
        The probability of each state one step after the last signal.
    next_signal : numpy.ndarray
        The probability of each signal at that step.
    viterbi : list of str or None
        The most likely path. A chain of sympy expressions has none.
    """

    likelihood: Any  # a Scalar; the caller knows which kind, from the chain's entries
    log_likelihood: Any
    filtered: Array
    smoothed: Array
    next_state: Array
    next_signal: Array
    viterbi: Sequence[str] | None


@dataclass(frozen=True, eq=False)
class HiddenChain:
    """A hidden Markov chain with a finite number of states and signals.

    The kind of the entries decides the arithmetic: floats, decimals, fractions or sympy expressions. The arguments are
    kept as attributes, and the probabilities as numpy arrays.

    Parameters
    ----------
    states : list of str
        The names of the states.
    signals : list of str
        The names of the signals.
    start : array_like
        The probability of each state at the first signal.
    transitions : array_like
        Row i has the probabilities of the next state, after the state i.
    emissions : array_like
        Row i has the probabilities of the signals, in the state i.
    digits : int, default 30
        The precision of decimals, and of the logarithms of fractions.

    Raises
    ------
    InputError
        If an array has the wrong shape, or a row of numbers is not a probability distribution.

    See Also
    --------
    hmm : The hidden chain of a model.

    Examples
    --------
    >>> import semimarkov as sm
    >>> from fractions import Fraction as F
    >>> transitions = [[F(9, 10), F(1, 10)], [F(1, 2), F(1, 2)]]
    >>> emissions = [[F(19, 20), F(1, 20)], [0, 1]]
    >>> chain = sm.HiddenChain(["up", "down"], ["quiet", "alarm"], [1, 0], transitions, emissions)
    >>> found = chain.decode(["quiet", "alarm"])
    >>> found.viterbi
    ['up', 'down']
    >>> print(found.smoothed[-1, 1])  # the probability that the system is down now
    20/29
    """

    states: Sequence[str]
    signals: Sequence[str]
    start: Array
    transitions: Array
    emissions: Array
    digits: int = 30

    def __post_init__(self) -> None:
        if not isinstance(self.digits, Integral) or int(self.digits) < 1:
            raise InputError(f"expected a positive whole number, not {shorten(self.digits)}", "digits")
        object.__setattr__(self, "digits", int(self.digits))
        for key in ("states", "signals"):
            if isinstance(names := getattr(self, key), np.ndarray):
                object.__setattr__(self, key, names.tolist())
        size = len(self.states)
        shapes = {"start": (size,), "transitions": (size, size), "emissions": (size, len(self.signals))}
        arrays = {key: _entries(getattr(self, key)) for key in shapes}
        number = _kind_of_number(arrays.values())
        for key, shape in shapes.items():
            if arrays[key].shape != shape:
                raise InputError(f"expected {' rows of '.join(map(str, shape))} probabilities", key)
            array = np.vectorize(number, otypes=[float if number is float else object])(arrays[key])
            if number is not sympy.S and not _is_stochastic(array):
                raise InputError("the probabilities of each row must not be negative, and must sum to 1", key)
            object.__setattr__(self, key, array)

    @property
    def _is_in_doubles(self) -> bool:
        return bool(self.start.dtype == float)

    @property
    def _is_symbolic(self) -> bool:
        return isinstance(self.start[0], sympy.Basic)

    def _pass(self, function: Callable[..., _Result]) -> Callable[..., _Result]:
        return passes.compiled(function) if self._is_in_doubles else function

    def _zeros(self, *shape: int) -> Array:
        return np.zeros(shape) if self._is_in_doubles else np.full(shape, self.start[0] * 0)

    def _transposed(self) -> tuple[Array, Array, Array]:
        """The probabilities as the forward and Viterbi passes take them."""
        return self.start, self.transitions.T.copy(), self.emissions.T.copy()

    def _indices(self, signals: Iterable[object]) -> Array:
        """The place of each signal in `self.signals`, found by its text. 2.0 is also 2."""
        place = {str(name): k for k, name in enumerate(self.signals)}
        given = signals.ravel() if isinstance(signals, np.ndarray) else list(signals)
        if not len(given):
            raise InputError("expected at least one signal", "signals")
        if isinstance(given, np.ndarray) and _fits_a_table(given):
            table = np.array([place.get(str(k), -1) for k in range(int(given.max()) + 1)])
            indices = table[given]
        else:
            indices = np.fromiter((place.get(str(signal), -1) for signal in given), np.int64, len(given))
            for k in np.flatnonzero(indices < 0).tolist():
                signal = given[k]
                if isinstance(signal, float | np.floating) and signal.is_integer():
                    indices[k] = place.get(str(int(signal)), -1)
        if indices.min() < 0:
            first = int(indices.argmin())
            raise unknown("signal", given[first], self.signals, f"signal {first + 1}")
        return np.asarray(indices)

    def _viterbi(self, indices: Array) -> tuple[Array, Array]:
        """The logarithm of the best path's probability up to each step, and the best path."""
        length, size = len(indices), len(self.states)
        scores = np.zeros((2, size), dtype=self.start.dtype)
        best = np.zeros(length, dtype=self.start.dtype)
        # Small integers save memory. With 16 bits at least, one compiled version serves all usual chains.
        sources = np.zeros((length, size), dtype=np.min_scalar_type(max(size, 256)))
        path = np.zeros(length, dtype=np.int64)
        self._pass(passes.viterbi)(*map(_logarithms, self._transposed()), indices, scores, sources, best, path)
        return best, path

    def _names(self, path: Array) -> list[str]:
        return list(np.array(self.states, dtype=object)[path].tolist())

    def _filter(self, indices: Array, keep: bool = True) -> tuple[Array, Array]:
        """The filtered laws f and the scales c. Without `keep`, only the last two rows of f are stored."""
        filtered = self._zeros(len(indices) if keep else 2, len(self.states))
        scales = self._zeros(len(indices))
        tiny = _NEAR_UNDERFLOW if self._is_in_doubles else None
        possible, faint = self._pass(passes.forward)(*self._transposed(), indices, filtered, scales, tiny)
        if faint and self._has_lost_a_path(indices, scales):
            raise _Underflow(self._in_decimals())
        if possible < len(indices):
            raise _impossible(self.signals[indices[possible]], possible + 1)
        return filtered, scales

    def _has_lost_a_path(self, indices: Array, scales: Array) -> bool:
        """Whether a state underflowed that mattered later.

        All paths together are at least as likely as the best one, which is found in logarithms and cannot underflow.
        """
        of_the_best, _ = self._viterbi(indices)
        of_all = np.cumsum(_logarithms(scales))
        return bool((of_all < of_the_best - _ROUNDING_OF_LOGARITHMS * (1 + abs(of_the_best))).any())

    def _in_decimals(self) -> "HiddenChain":
        convert = np.vectorize(Decimal, otypes=[object])
        start, transitions, emissions = convert(self.start), convert(self.transitions), convert(self.emissions)
        return HiddenChain(self.states, self.signals, start, transitions, emissions, _DIGITS_AFTER_UNDERFLOW)

    def _smooth(self, filtered: Array, counts: Array) -> Array:
        """The smoothed laws g. The expected numbers of steps between the states are added to `counts`."""
        smoothed = self._zeros(*filtered.shape)
        self._pass(passes.backward)(self.transitions, filtered, smoothed, counts)
        return smoothed

    def check(self, signals: Iterable[object]) -> None:
        """Check that the chain can emit a sequence of signals.

        Parameters
        ----------
        signals : list or array
            The observed signals. Each is matched by its text, so 2 and 2.0 both mean "2".

        Raises
        ------
        InputError
            At the first signal that is unknown, or else the first that is impossible. The message gives its position.
        """
        can_move, can_emit = self.transitions != 0, self.emissions != 0
        possible = self.start != 0
        successors: dict[tuple[bytes, int], Array] = {}  # the same sets of possible states come again and again
        for position, signal in enumerate(self._indices(signals).tolist(), 1):
            key = possible.tobytes(), signal
            if key not in successors:
                emitting = possible & can_emit[:, signal]
                if not emitting.any():
                    raise _impossible(self.signals[signal], position)
                successors[key] = can_move[emitting].any(axis=0)
            possible = successors[key]

    def log_likelihood(self, signals: Iterable[object]) -> Scalar:
        """Compute the natural logarithm of the probability of the signals. This is quicker than `decode`.

        Parameters
        ----------
        signals : list or array
            The observed signals. Each is matched by its text, so 2 and 2.0 both mean "2".

        Returns
        -------
        float, Decimal or sympy expression
            In the arithmetic of the chain. A chain of fractions gives a Decimal.

        Raises
        ------
        InputError
            At the first signal that is unknown, or else the first that is impossible. The message gives its position.
        """
        with decimal.localcontext(rounding_to(self.digits)):
            indices = self._indices(signals)
            try:
                _, scales = self._filter(indices, keep=False)
            except _Underflow as wider:
                return float(wider.chain.log_likelihood(np.array(self.signals)[indices]))
            total: Scalar = _logarithms(scales).sum()
            return total

    def viterbi(self, signals: Iterable[object]) -> list[str]:
        """Find the most likely path of states. This is quicker than `decode`.

        Parameters
        ----------
        signals : list or array
            The observed signals. Each is matched by its text, so 2 and 2.0 both mean "2".

        Returns
        -------
        list of str
            The state at each signal.

        Raises
        ------
        InputError
            If a signal is unknown or impossible, or the chain holds sympy expressions.
        """
        if self._is_symbolic:
            raise InputError("the most likely path needs numbers, but this chain holds sympy expressions")
        with decimal.localcontext(rounding_to(self.digits)):
            indices = self._indices(signals)
            best, path = self._viterbi(indices)
        if best[-1] == -math.inf:
            first = int(np.argmax(best == best[-1]))
            raise _impossible(self.signals[indices[first]], first + 1)
        return self._names(path)

    def decode(self, signals: Iterable[object]) -> Decoding:
        """Find the probabilities of the states at each step, the most likely path, and what comes next.

        Parameters
        ----------
        signals : list or array
            The observed signals. Each is matched by its text, so 2 and 2.0 both mean "2".

        Returns
        -------
        Decoding
            It has `likelihood` and `log_likelihood`; `filtered` and `smoothed`, with a row for each signal and a column
            for each state; the probabilities `next_state` and `next_signal`; and the path `viterbi`.

        Raises
        ------
        InputError
            At the first signal that is unknown, or else the first that is impossible. The message gives its position.
        """
        indices = self._indices(signals)
        with decimal.localcontext(rounding_to(self.digits)):
            try:
                filtered, scales = self._filter(indices)
            except _Underflow as wider:
                return wider.chain.decode(np.array(self.signals)[indices])
            smoothed = self._smooth(filtered, self._zeros(*self.transitions.shape))
            next_state = filtered[-1] @ self.transitions
            next_signal = next_state @ self.emissions
            path = None if self._is_symbolic else self._names(self._viterbi(indices)[1])
            return Decoding(*self._likelihood(scales), filtered, smoothed, next_state, next_signal, path)

    def _likelihood(self, scales: Array) -> tuple[Scalar, Scalar]:
        """The product of the scales, and its logarithm."""
        if self._is_in_doubles:
            return scales.prod(), _logarithms(scales).sum()
        product: Scalar = math.prod(scales)
        if isinstance(product, sympy.Expr):
            product = sympy.factor(product)
        return product, _logarithm(product)

    def refit(self, sequences: Iterable[Iterable[object]], steps: int | None = None) -> "HiddenChain":
        """Re-estimate the probabilities from signals, by the Baum-Welch algorithm.

        A probability that is zero stays zero. A state that the signals never visit keeps its rows.

        Parameters
        ----------
        sequences : list of lists or arrays
            One or more sequences of signals. Each begins at the start of the chain.
        steps : int, optional
            The number of steps. By default, until the likelihood stops growing, but at most 1000. A chain of fractions
            or sympy expressions needs this number.

        Returns
        -------
        HiddenChain
            A new chain, with new `start`, `transitions` and `emissions`.

        Raises
        ------
        InputError
            If a signal is unknown or impossible, or `steps` is not valid.
        """
        if steps is not None and not (isinstance(steps, Integral) and int(steps) >= 0):
            raise InputError(f"expected a whole number that is not negative, not {shorten(steps)}", "steps")
        indices = [self._indices(signals) for signals in sequences]
        if steps is None and not isinstance(self.start[0], float | Decimal):
            raise InputError("is missing; a chain of fractions or sympy expressions needs a number of steps", "steps")
        chain = self
        previous = None
        with decimal.localcontext(rounding_to(self.digits)):
            for _ in range(_MOST_STEPS if steps is None else steps):
                try:
                    better, log_likelihood = chain._step(indices)
                except _Underflow as wider:
                    better, log_likelihood = wider.chain._step(indices)
                if steps is None:
                    present = float(log_likelihood)
                    if previous is not None and present - previous <= _CONVERGED * (1 + abs(previous)):
                        break
                    previous = present
                chain = better
        return chain

    def _step(self, sequences: Sequence[Array]) -> tuple["HiddenChain", Scalar]:
        """The chain after one step of Baum-Welch, and the log-likelihood before it."""
        starts = self._zeros(*self.start.shape)
        moves = self._zeros(*self.transitions.shape)
        emits = self._zeros(*self.emissions.shape)
        log_likelihood = 0
        for indices in sequences:
            filtered, scales = self._filter(indices)
            smoothed = self._smooth(filtered, moves)
            starts = starts + smoothed[0]
            log_likelihood = log_likelihood + _logarithms(scales).sum()
            for signal in range(len(self.signals)):
                emits[:, signal] += smoothed[indices == signal].sum(axis=0)
        better = replace(
            self,
            start=starts / starts.sum(),
            transitions=_frequencies(moves, self.transitions),
            emissions=_frequencies(emits, self.emissions),
        )
        return better, log_likelihood


class _Underflow(Exception):
    """Doubles have lost a state that mattered. The same `chain` in decimals, with their wider exponents, takes over."""

    def __init__(self, chain: HiddenChain) -> None:
        self.chain = chain


def _frequencies(counts: Array, earlier: Array) -> Array:
    """Each row scaled to sum to 1. A row with no counts stays as it was."""
    return np.array([row / row.sum() if row.sum() != 0 else old for row, old in zip(counts, earlier, strict=True)])


def _kind_of_number(arrays: Iterable[Array]) -> Callable[..., Scalar]:
    """The conversion to the one arithmetic for all the entries. Integers alone are taken as fractions."""
    kinds = {type(entry) for array in arrays for entry in array.flat}
    if any(issubclass(kind, sympy.Basic) for kind in kinds):
        conversion: Callable[..., Scalar] = sympy.S
        return conversion
    if kinds <= {int, Fraction}:
        return Fraction
    if kinds <= {int, Decimal}:
        return Decimal
    return float


def _is_stochastic(array: Array) -> bool:
    return bool((array >= 0).all() and (abs(array.astype(float).sum(axis=-1) - 1) < _ROW_TOLERANCE).all())


def _fits_a_table(signals: Array) -> bool:
    return bool(signals.dtype.kind in "iu" and signals.min() >= 0 and signals.max() < _LARGEST_TABLE)


def _entries(given: object) -> Array:
    """As Python's own numbers, whose kind decides the arithmetic."""
    array = np.array(given, dtype=object)
    for index, entry in np.ndenumerate(array):
        if isinstance(entry, np.generic):
            array[index] = entry.item()
    return array


def _impossible(signal: str, position: int) -> InputError:
    place = "after those before it" if position > 1 else "at the start"
    return InputError(f"{shorten(signal)} is impossible {place}", f"signal {position}")


def _logarithms(array: Array) -> Array:
    if array.dtype == float:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(array))
    return np.asarray(np.vectorize(_logarithm, otypes=[object])(array))


def _logarithm(value: Scalar) -> Scalar:
    if isinstance(value, Fraction):
        return (Decimal(value.numerator) / value.denominator).ln()
    return value.ln() if isinstance(value, Decimal) else sympy.log(sympy.S(value))
