"""The public functions that vary parameters."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semimarkov.boundary import public
from semimarkov.numeric.methods.evaluation import DEFAULT_EVENTS
from semimarkov.numeric.parametric.arrays import evaluate_over
from semimarkov.numeric.parametric.ranges import Values
from semimarkov.numeric.parametric.response import sensitivity_of
from semimarkov.numeric.parametric.results import Optimum, Sensitivity, Sweep
from semimarkov.numeric.parametric.sweep import sweep_model
from semimarkov.public.loading import Source, as_model
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.model import Model


@public
def evaluate_arrays(
    model: Model | Source, parameters: Mapping[str, ArrayLike], *, measures: Collection[str] | None = None
) -> dict[str, NDArray[np.float64]]:
    """The measures in double precision, to ten digits or more, over arrays of parameters that broadcast together.

    A measure is NaN at a point where it does not exist, and is left out if it has no formula.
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
    """The measures at every combination of values, from formulas that are derived once.

    `vary` gives each parameter its numbers, a range "START:STOP:STEP", or a tie to others such as "0.7 - h1".
    `method` is that of `evaluate`; "simulated" takes `events`, and the same `seed` at every point. The work
    goes to all cores, or to the `executor`, with the same result.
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
    """The derivatives of the measures by the parameters, at the model's values.

    By default: the parameters that are given as numbers, and the measures that have formulas, if any have.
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
    """The parameters with which a measure, or a formula of measures, is largest or smallest.

    `vary` gives each parameter an interval, as a tuple (low, high) or "LOW:HIGH"; or else what `sweep` takes.
    `subject_to` holds comparisons of parameters and measures.
    """
    from semimarkov.numeric.parametric.optimum import optimum_of  # scipy.stats takes half a second to import

    if (objective := minimize if maximize is None else maximize) is None or None not in (maximize, minimize):
        raise InputError("give either maximize or minimize")
    constraints = [subject_to] if isinstance(subject_to, str) else subject_to
    return optimum_of(as_model(model), vary, objective, maximize is not None, constraints, digits)
