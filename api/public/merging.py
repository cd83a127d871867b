"""The public functions on merged chains: merge, difference and hmm."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from os import PathLike, fspath

from semimarkov.boundary import public
from semimarkov.files.signals import read_emissions, read_signals
from semimarkov.numeric.hidden.analysis import Emissions, Hidden, Observation, analyse, hidden_chain
from semimarkov.numeric.hidden.chain import HiddenChain
from semimarkov.numeric.merging.constant_age import difference_of, merge_constant_age
from semimarkov.numeric.merging.results import Difference, Merged
from semimarkov.numeric.merging.stationary import merge_asymptotic, merge_stationary
from semimarkov.numeric.methods.requests import check_digits, check_method
from semimarkov.public.arguments import Source, as_list, check_options
from semimarkov.public.loading import as_model
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import located
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, system_of

_OPTIONS_OF_METHODS = {
    "stationary": ("by", "at", "general"),
    "asymptotic": ("fast", "general"),
    "constant-age": ("by", "invariants", "at"),
}
_SOLUTIONS_IN_A_MERGING = 5  # its time limit allows for several: numbers, formulas, and an exact result to compare


@public
def merge(
    model: Model | Source,
    *,
    by: str | None = None,
    method: str = "stationary",
    fast: Collection[str] = (),
    invariants: Sequence[str] = (),
    at: Iterable[Number] = (),
    general: bool | Collection[str] = False,
    digits: int = 15,
) -> Merged:
    """Merge the states of a model into classes, which form a semi-Markov process with discrete states.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model.
    by : str, optional
        An expression of the variables, or a list of them such as "[d1, d2 == failed]". Each of its values is a class.
        "code" makes a class of each state code. By default, each discrete state is a class. Not for "asymptotic".
    method : {"stationary", "asymptotic", "constant-age"}, default "stationary"
        "stationary" is exact in the long run. "asymptotic" is an approximation for fast clocks, with the two classes
        up and down. "constant-age" is an approximation that gives one fixed age to each clock that started earlier.
    fast : list of str, optional
        The clocks whose times are short, such as repairs. "asymptotic" needs them, and no other method takes them.
        "repair_u" stands for the repairs of all units of the kind u.
    invariants : list of str, optional
        Only for "constant-age": the identities that fix the ages, one for each age. By default, a clock that always
        runs to its end fires once in its mean time, and any other clock keeps its true rate.
    at : list of numbers, optional
        The times at which to give the survival function of each class's sojourn time. Not for "asymptotic".
    general : bool or list of str, default False
        The laws to replace by arbitrary ones, as in `derive`. There are then only formulas. Not for "constant-age".
    digits : int, default 15
        The significant digits to give. A value has fewer if its method cannot find so many.

    Returns
    -------
    Merged
        The transition probabilities and mean sojourn times of the classes: as numbers if every clock has a law, and
        as formulas where closed forms are found. An approximation also gives its distance from the exact result.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or an option does not belong to the method.
    Unsupported
        If the method does not apply, or the invariants have no root or several roots.

    Examples
    --------
    >>> import semimarkov as sm
    >>> merged = sm.merge("two-cells-in-series", digits=4)
    >>> {target: float(chance) for target, chance in merged.transitions["00"].items()}
    {'10': 0.3387, '01': 0.6613}
    """
    system = system_of(as_model(model))
    check_digits(digits)
    times = [at] if isinstance(at, str) else list(at)
    check_method(method, _OPTIONS_OF_METHODS)
    is_given = {
        "by": by is not None,
        "fast": bool(fast),
        "invariants": bool(invariants),
        "at": bool(times),
        "general": bool(general),
    }
    check_options(is_given, _OPTIONS_OF_METHODS[method], f"{method} merging")
    with limits.time_limit(_SOLUTIONS_IN_A_MERGING * limits.SOLVER_SECONDS, "merging"):
        if method == "asymptotic":
            return merge_asymptotic(system, as_list(fast), general, digits)
        if method == "constant-age":
            return merge_constant_age(system, by, as_list(invariants), digits, times)
        return merge_stationary(system, by, general, times, digits)


@public
def difference(
    model: Model | Source,
    clock: str,
    minus: str,
    *,
    renewals: int | None = 1,
    delay: str | None = None,
    digits: int = 15,
) -> Difference:
    """Derive the law of what is left of one clock when another clock fires, given that some time is left.

    These are the differences (1)-(6) of Kopp et al. 2020, on which constant-age merging rests.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Only the laws of its clocks are used.
    clock : str
        The clock whose remaining time is wanted. It must not be deterministic.
    minus : str
        The clock whose time is subtracted. It is drawn again after each firing, so its firings form a renewal process.
    renewals : int or None, default 1
        How many of the first renewals count. None means all.
    delay : str, optional
        A clock whose firing is the first moment of the renewal process.
    digits : int, default 15
        The significant digits of the ages.

    Returns
    -------
    Difference
        `survival` is an equation for the survival function of the remaining time. If every clock has a law, `ages`
        are the fixed ages at which the residual time of `clock` has the same mean, and `gap` is the largest difference
        found between the two survival functions, for the best of these ages.

    Raises
    ------
    InputError
        If the model or an argument is not valid.
    Unsupported
        If no age gives the same mean.

    Examples
    --------
    >>> import semimarkov as sm
    >>> left = sm.difference("two-cells-in-series", "alpha1", "alpha2", digits=4)
    >>> [float(age) for age in left.ages]
    [1.696]
    """
    check_digits(digits)
    with limits.time_limit(limits.SOLVER_SECONDS, "the search for an age"):
        return difference_of(system_of(as_model(model)), clock, minus, renewals, delay, digits)


@public
def hmm(
    model: Model | Source,
    signals: Iterable[object] | Source,
    *,
    signal: str | None = None,
    emissions: Emissions | Source | None = None,
    noise: Number = 0,
    by: str | None = None,
    column: str | None = None,
    fit: bool | int = False,
    fit_parameter: tuple[str, float, float] | None = None,
    more: Iterable[Iterable[object] | Source] = (),
    digits: int = 15,
) -> Hidden:
    """Infer the states of a system from the signals that it emits, by a hidden Markov model.

    The hidden chain is that of stationary merging. It starts in the class of the initial state, which emits the first
    signal. Each later signal follows one step of the chain.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    signals : list, array, str or path
        The observed signals, or a file that holds them.
    signal : str, optional
        An expression of the variables, whose value a class emits. Give either this or `emissions`.
    emissions : mapping, str or path, optional
        The probability of each signal in each class, as ``{class: {signal: probability}}``, or a file with that table.
    noise : number, default 0
        The probability that a signal is replaced by one of the others, each equally likely.
    by : str, optional
        The classes, as in `merge`, but not "code". By default, each discrete state is a class.
    column : str, optional
        The heading of the column that holds the signals, if a file has several columns.
    fit : bool or int, default False
        Re-estimate the chain by the Baum-Welch algorithm: until it converges if True, or for this number of steps.
    fit_parameter : (str, float, float), optional
        The name of a parameter of the model, and the lowest and highest value to try. Its maximum likelihood estimate
        is found, and the signals are decoded with that value.
    more : list, optional
        Further sequences or files of signals. They are used for fitting, but are not decoded.
    digits : int, default 15
        The significant digits to give. A long sequence is computed in double precision, and gets at most 10.

    Returns
    -------
    Hidden
        The chain, the probabilities of its states at each step, the most likely path, and what was fitted.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or a signal is unknown or impossible. The message gives its position.
    Unsupported
        If the merged chain cannot be computed, or the system never returns to its initial class.

    See Also
    --------
    HiddenChain : A hidden Markov chain from your own matrices.

    Examples
    --------
    The signal tells how many of two pumps work, but not which. The old pump fails more often.

    >>> import semimarkov as sm
    >>> old = sm.Unit("old", life="Exponential(mean=10)", repair="Exponential(mean=1)")
    >>> new = sm.Unit("new", life="Exponential(mean=40)", repair="Exponential(mean=1)")
    >>> model = sm.Model(units=[old, new], structure="parallel")
    >>> result = sm.hmm(model, [2, 1, 2], signal="(old == working) + (new == working)")
    >>> result.decoding.viterbi
    ['11', '01', '11']
    """
    check_digits(digits)
    checked = as_model(model)
    if isinstance(emissions, str | PathLike):
        emissions = read_emissions(emissions)
    seen = Observation(signal, emissions, noise, by)

    @cache
    def rough_chain() -> HiddenChain:
        """To read a file, one digit is enough: only the names of the signals and the possible steps matter."""
        chain, _ = hidden_chain(system_of(checked), seen, 1)
        return chain

    def read(path: Source) -> list[str]:
        values = read_signals(path, column, rough_chain().signals)
        if not fit_parameter:  # what is impossible now may be possible with another value of the parameter
            with located(source=fspath(path)):
                rough_chain().check(values)
        return values

    sequences = [read(given) if isinstance(given, str | PathLike) else given for given in (signals, *more)]
    return analyse(checked, seen, sequences, fit, fit_parameter, digits)
