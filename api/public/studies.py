"""The public functions that vary parameters: evaluate_arrays, sweep, sensitivity and optimize."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semimarkov.boundary import public
from semimarkov.numeric.methods.simulation import DEFAULT_EVENTS
from semimarkov.numeric.parametric.arrays import evaluate_over
from semimarkov.numeric.parametric.ranges import Values
from semimarkov.numeric.parametric.response import sensitivity_of
from semimarkov.numeric.parametric.results import Optimum, Sensitivity, Sweep
from semimarkov.numeric.parametric.sweep import sweep_model
from semimarkov.public.arguments import Source, as_list
from semimarkov.public.loading import as_model
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.model import Model


@public
def evaluate_arrays(
    model: Model | Source, parameters: Mapping[str, ArrayLike], *, measures: Collection[str] | None = None
) -> dict[str, NDArray[np.float64]]:
    """Compute the measures that have closed forms over numpy arrays of parameters, in double precision.

    This is much quicker than `sweep` for very many points. Each value is correct to ten digits or more.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    parameters : mapping from str to array_like
        The values of some parameters. The arrays are broadcast together. Other parameters keep the model's values.
    measures : list of str, optional
        The measures to compute. By default, all.

    Returns
    -------
    dict from str to numpy.ndarray
        An array of the broadcast shape for each measure. It is NaN at a point where the measure has no exact value;
        `sweep` gives the reason. A measure that has no formula is left out, unless it calls a function such as
        reliability(t) and an exact method gives it.

    Raises
    ------
    InputError
        If a parameter or a measure is unknown, the arrays are not finite numbers that broadcast together, or the model
        is not valid at one of the points.
    Unsupported
        If no measure has a formula.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, mean=90)", repair="Erlang(2, mean=r)")
    >>> model = sm.Model(parameters={"r": 10}, units=[pump])
    >>> sm.evaluate_arrays(model, {"r": [10, 30, 90]})["availability"]
    array([0.9 , 0.75, 0.5 ])
    """
    return evaluate_over(as_model(model), parameters, measures)


@public
def sweep(
    model: Model | Source,
    vary: Mapping[str, Values],
    *,
    measures: Collection[str] | None = None,
    digits: int = 15,
    method: str = "auto",
    events: int = DEFAULT_EVENTS,
    seed: int = 0,
    executor: Executor | None = None,
) -> Sweep:
    """Tabulate the measures at every combination of the values of some parameters.

    Formulas are derived once and used for many points. Without a formula, each point is solved as by `evaluate`.
    A point at which the model is not valid, or a measure cannot be found, leaves a gap with its reason.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    vary : mapping from str to list or str
        For each parameter: a list of numbers, a range "START:STOP:STEP" that includes STOP if a step reaches it, or
        an expression of other parameters, such as "0.7 - h1".
    measures : list of str, optional
        The measures to compute. By default, those that have formulas or call a function such as
        reliability(t); or all, if none has a formula.
    digits : int, default 15
        The significant digits to give. Up to 12 digits, formulas run in numpy, which is much quicker.
    method : {"auto", "exact", "phase-type", "numerical", "simulated"}, default "auto"
        As in `evaluate`.
    events : int, default 1000000
        For the method "simulated": the number of firings at each point.
    seed : int, default 0
        For the method "simulated": the seed, which is the same at every point.
    executor : concurrent.futures.Executor, optional
        Where the points are computed. By default, long work goes to all cores. The result is the same.

    Returns
    -------
    Sweep
        The table. Index it by the name of a parameter or a measure to get that column as a numpy array.

    Raises
    ------
    InputError
        If the model or an argument is not valid, or the model is valid at none of the points.
    Unsupported
        If no measure has a value at any point.

    See Also
    --------
    evaluate_arrays : Plain arrays, for very many points.
    plot : Draw the table.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, mean=90)", repair="Erlang(2, mean=r)")
    >>> model = sm.Model(parameters={"r": 10}, units=[pump])
    >>> table = sm.sweep(model, {"r": "10:30:10"}, measures=["availability"], digits=4)
    >>> print(table.csv(), end="")
    r,availability
    10,0.9000
    20,0.8182
    30,0.7500
    """
    return sweep_model(as_model(model), vary, measures, digits, method, events, seed, executor)


@public
def sensitivity(
    model: Model | Source,
    *,
    parameters: Collection[str] | None = None,
    measures: Collection[str] | None = None,
    digits: int = 15,
) -> Sensitivity:
    """Compute the derivatives of the measures with respect to the parameters, at the model's values.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    parameters : list of str, optional
        The parameters. By default, all that are given as numbers and can vary continuously.
    measures : list of str, optional
        The measures. By default, those that have formulas or call a function such as
        reliability(t); or all, if none has a formula.
    digits : int, default 15
        The significant digits to give. A value has fewer if its method cannot find so many.

    Returns
    -------
    Sensitivity
        The `derivatives` and the `elasticities`, by measure and then by parameter. An elasticity is the derivative
        times the parameter, divided by the measure.

    Raises
    ------
    InputError
        If a name is unknown, or a parameter cannot vary continuously, as a number of units cannot.

    Examples
    --------
    If repairs take 1% longer, the availability falls by about 0.1%.

    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, mean=90)", repair="Erlang(2, mean=r)")
    >>> model = sm.Model(parameters={"r": 10}, units=[pump])
    >>> result = sm.sensitivity(model, measures=["availability"])
    >>> float(result.elasticities["availability"]["r"])
    -0.1
    """
    return sensitivity_of(as_model(model), parameters, measures, digits)


@public
def optimize(
    model: Model | Source,
    vary: Mapping[str, Values],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    subject_to: Sequence[str] = (),
    digits: int = 15,
) -> Optimum:
    """Find the parameters at which a measure, or a formula of measures, is largest or smallest.

    The search scans the ranges and then refines the best points. A narrow peak between the points can be missed.
    Points at which the model is not valid, or the objective has no value, are left out, and a note says so.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model. Every clock needs a law.
    vary : mapping from str to tuple, list or str
        For each parameter: an interval, as a tuple (low, high) or as "LOW:HIGH"; or anything that `sweep` takes.
        A list gives the only values to try.
    maximize : str, optional
        The measure, or the formula of measures and parameters, to make largest. Give either this or `minimize`.
    minimize : str, optional
        The measure or formula to make smallest.
    subject_to : list of str, optional
        Comparisons of parameters and measures that must hold, such as "h1 + h2 <= 0.7".
    digits : int, default 15
        The significant digits to give. A value has fewer if its method cannot find so many.

    Returns
    -------
    Optimum
        The best `parameters` and the `value` there. `attained` is false if that value is only approached.

    Raises
    ------
    InputError
        If the model or an argument is not valid.
    Unsupported
        If there is no optimum, or only simulation can compute the objective. Use `sweep` in that case.

    Examples
    --------
    A quicker repair gives more working time, but costs more.

    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, mean=90)", repair="Erlang(2, mean=r)")
    >>> model = sm.Model(parameters={"r": 10}, units=[pump])
    >>> best = sm.optimize(model, {"r": (1, 50)}, maximize="1000*availability - 900/r", digits=6)
    >>> float(best.parameters["r"]), float(best.value)
    (10.0, 810.0)
    """
    from semimarkov.numeric.parametric.optimum import optimum_of  # scipy.stats takes half a second to import

    objective = minimize if maximize is None else maximize
    both_are_given = maximize is not None and minimize is not None
    if objective is None or both_are_given:
        raise InputError("give either maximize or minimize")
    return optimum_of(as_model(model), vary, objective, maximize is not None, as_list(subject_to), digits)
