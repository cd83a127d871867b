"""The public functions that give numbers: evaluate, evaluate_density, transient, stay and simulate."""

from collections.abc import Collection, Iterable
from concurrent.futures import Executor
from dataclasses import replace

from semimarkov.boundary import public
from semimarkov.numeric.mesh.density import density_at
from semimarkov.numeric.methods.evaluation import evaluate_system, simulated
from semimarkov.numeric.methods.requests import check_digits, read_times
from semimarkov.numeric.methods.simulation import DEFAULT_EVENTS
from semimarkov.numeric.methods.transient import stay_in, transient_system
from semimarkov.numeric.results.curves import Stay, Transient
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.numeric.results.measures import Measures
from semimarkov.public.arguments import Source
from semimarkov.public.loading import as_model
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, system_of


@public
def evaluate(
    model: Model | Source, *, digits: int = 15, measures: Collection[str] | None = None, method: str = "auto"
) -> Measures:
    """Compute the measures of a model, each with its error.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    digits : int, default 15
        The significant digits to give, from 1 to 1000. A value has fewer if its method cannot find so many.
    measures : list of str, optional
        The measures to compute. By default, all.
    method : {"auto", "exact", "phase-type", "numerical", "simulated"}, default "auto"
        "auto" takes the best method that applies, and simulation last. Any other value forces a method: "exact" is
        a closed form or a phase-type chain, "phase-type" is only the chain, and "numerical" is the mesh.

    Returns
    -------
    Measures
        A mapping from the name of a measure to its `Estimate`. A measure with no value is in `unavailable`, with
        the reason. Its `attempts` list each solver in turn, and why it served or declined.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or a clock has no law.
    Unsupported
        If the measures do not exist, or the forced method does not apply.

    See Also
    --------
    derive : The measures as formulas.
    sweep : The measures for many values of the parameters.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, scale=100)", repair="Deterministic(4)")
    >>> availability = sm.evaluate(sm.Model(units=[pump]), digits=20)["availability"]
    >>> print(availability.value, availability.method)
    0.95681403887017513551 exact
    """
    system = system_of(as_model(model))
    return replace(evaluate_system(system, digits, measures, method), _system=system)


@public
def evaluate_density(
    model: Model | Source, state: str, at: Iterable[Number] | Number = (), *, digits: int = 6
) -> Estimate:
    """Compute the stationary density of the embedded chain at one point, on the mesh.

    The density is normalised: its total mass over all states is 1. No closed form is needed.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    state : str
        The code of a recurrent state, as `derive` shows it.
    at : number or list of numbers, optional
        The residual times: one for each coordinate of the state. Leave it out for a state without coordinates.
    digits : int, default 6
        The significant digits to give, if the mesh can find so many.

    Returns
    -------
    Estimate
        The density, or the probability of a state without coordinates.

    Raises
    ------
    InputError
        If the state is unknown, or the number of times is not the number of its coordinates.
    Unsupported
        If the mesh cannot solve the model, or cannot resolve the density at this point.

    Examples
    --------
    >>> import semimarkov as sm
    >>> print(sm.evaluate_density("two-cells-in-series", "100", 1, digits=3).value)
    0.0152
    """
    system = system_of(as_model(model))
    check_digits(digits)
    system.require_laws()
    times, _ = read_times(system, at, may_be_empty=True)
    return density_at(system, state, times, digits)


@public
def transient(
    model: Model | Source,
    at: Iterable[Number] | Number,
    *,
    digits: int = 15,
    method: str = "auto",
    events: int = DEFAULT_EVENTS,
    seed: int = 0,
) -> Transient:
    """Compute the reliability R(t) and the availability A(t) at given times, from the initial state.

    R(t) is the probability of no failure up to the time t. A(t) is the probability that the system is up at t.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    at : number, str or list of them
        The times. A text may be an expression of parameters, or a range "START:STOP:STEP".
    digits : int, default 15
        The significant digits to give. A value has fewer if its method cannot find so many.
    method : {"auto", "exact", "numerical", "simulated"}, default "auto"
        "auto" takes the best method that applies, and simulation last. Any other value forces a method: "exact" is
        uniformisation of a phase-type chain or the formula of units without repair, and "numerical" is the mesh.
    events : int, default 1000000
        The number of firings to simulate, if the curves or the mean time to failure are simulated.
    seed : int, default 0
        The same seed gives the same simulated values.

    Returns
    -------
    Transient
        At each time R(t), A(t), 1 − R(t), the mean of A over (0, t) and each clock's mean number of firings; and the
        mean time to failure. Its `attempts` list each solver in turn, and why it served or declined.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or a clock has no law.
    Unsupported
        If the forced method does not apply.

    See Also
    --------
    laplace : The Laplace transforms of R(t) and A(t), as formulas.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Erlang(2, mean=10)", repair="Exponential(mean=1)")
    >>> result = sm.transient(sm.Model(units=[pump]), [1, 10], digits=6)
    >>> [float(chance) for chance in result.reliability]
    [0.982477, 0.406006]
    """
    system = system_of(as_model(model))
    return replace(transient_system(system, at, digits, method, events=events, seed=seed), _system=system)


@public
def stay(
    model: Model | Source, states: str, at: Iterable[Number] | Number, *, cycle: bool = False, digits: int = 15
) -> Stay:
    """Compute the law of the time that the system stays in a set of states, in the long run.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    states : str
        A condition on the variables that holds in these states, such as "pump == failed".
    at : number, str or list of them
        The times at which to give the survival function, as in `transient`.
    cycle : bool, default False
        If true, the time runs from one entry into the states to the next entry, and not only until they are left.
    digits : int, default 15
        The significant digits to give. The survival function comes from the mesh, which finds fewer than 15.

    Returns
    -------
    Stay
        The probability that the stay is longer than each time, and its mean.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or a clock has no law.
    Unsupported
        If the states are not entered in the long run, or the mesh cannot solve the model.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Exponential(mean=10)", repair="Erlang(2, mean=2)")
    >>> outage = sm.stay(sm.Model(units=[pump]), "pump == failed", [1, 4], digits=3)
    >>> [float(chance) for chance in outage.survival], float(outage.mean)
    ([0.736, 0.0916], 2.0)
    """
    return stay_in(as_model(model), states, at, cycle, digits)


@public
def simulate(
    model: Model | Source,
    *,
    events: int = DEFAULT_EVENTS,
    seed: int = 0,
    digits: int = 15,
    measures: Collection[str] | None = None,
    executor: Executor | None = None,
) -> Measures:
    """Estimate the measures of a model by simulation.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    events : int, default 1000000
        The number of firings to simulate. They are divided among independent runs.
    seed : int, default 0
        The same seed gives the same result, on any number of cores.
    digits : int, default 15
        The most significant digits to give. The error of a value usually allows fewer.
    measures : list of str, optional
        The measures to estimate. By default, all.
    executor : concurrent.futures.Executor, optional
        Where the runs are made. By default, on all cores of this machine.

    Returns
    -------
    Measures
        A mapping from the name of a measure to its `Estimate`. The `error` is one standard error, plus an allowance
        for events that were seen seldom or never. The true value should lie within four times the error.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or a clock has no law.
    Unsupported
        If no measure can be estimated, for example because the system has no single long-run behaviour.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, mean=9)", repair="Uniform(0, 2)")
    >>> result = sm.simulate(sm.Model(units=[pump]), events=100_000, measures=["availability"])
    >>> round(float(result["availability"]), 2)
    0.9
    """
    system = system_of(as_model(model))
    return replace(simulated(system, events, seed, digits, measures, executor), _system=system)
