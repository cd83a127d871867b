"""The public functions. Each command of the command line is a thin call of one."""

from collections.abc import Callable, Collection, Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semimarkov.derivations.catalogue import MODELS, select
from semimarkov.derivations.report import Report
from semimarkov.files import read_claims, read_model
from semimarkov.numeric.arrays import evaluate_over
from semimarkov.numeric.estimate import Estimate
from semimarkov.numeric.evaluation import DEFAULT_EVENTS, check_digits, evaluate_system
from semimarkov.numeric.grid.density import density_at
from semimarkov.numeric.results import Measures
from semimarkov.numeric.transient import Stay, Transient, read_times, stay_in, transient_system
from semimarkov.numeric.verdicts import Verification
from semimarkov.numeric.verification import verify_claims
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.derivation import Derivation, derive_system
from semimarkov.symbolic.errors import InputError, unknown
from semimarkov.symbolic.laplace import laplace_transforms
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.results import Equation, Listing

Source: TypeAlias = str | PathLike[str]


def load_model(source: Source) -> Model:
    """Read a model file, or take the built-in model of that name if there is no such file."""
    name = fspath(source)
    if name in MODELS and not Path(name).is_file():
        return MODELS[name]()
    if name.replace("-", "").isalnum() and len(name) < 100 and not Path(name).exists():
        raise InputError(f"no such file, and {unknown('built-in model', name, MODELS).cause}", source=name)
    return read_model(source)


def load_claims(path: Source) -> list[Claim]:
    """Read a claims file."""
    return read_claims(path)


def _model(model: Model | Source) -> Model:
    return load_model(model) if isinstance(model, str | PathLike) else model


def derive(
    model: Model | Source,
    *,
    general: bool = False,
    coordinates: str = "residual",
    keep: Collection[str] = (),
    proof: bool = True,
) -> Derivation:
    """State codes, transition densities, sojourn times, stationary equations, their solution and the measures.

    `general` replaces every law but the deterministic ones by an arbitrary law. `coordinates` are "residual"
    or "elapsed" times. `keep` names exponential clocks that are to have a coordinate all the same.
    """
    kept = [keep] if isinstance(keep, str) else keep
    return derive_system(system_of(_model(model)).symbolic(general=general), coordinates, kept, proof)


def evaluate(
    model: Model | Source, *, digits: int = 15, measures: Collection[str] | None = None, method: str = "auto"
) -> Measures:
    """The measures, all or the named ones, correctly rounded to `digits` digits or to as many as are known.

    "auto" takes the best method that applies, and simulation last. Any other `method` is forced: "exact",
    "phase-type", "numerical" or "simulated"; `Unsupported` is raised if it does not apply.
    """
    return evaluate_system(system_of(_model(model)), digits, measures, method)


def evaluate_arrays(
    model: Model | Source, parameters: Mapping[str, ArrayLike], *, measures: Collection[str] | None = None
) -> dict[str, NDArray[np.float64]]:
    """The measures in double precision, to ten digits or more, over arrays of parameters that broadcast together.

    A measure is NaN at a point where it does not exist, and is left out if it has no formula.
    """
    return evaluate_over(_model(model), parameters, measures)


def evaluate_density(
    model: Model | Source, state: str, at: Iterable[Number] | Number = (), *, digits: int = 6
) -> Estimate:
    """The stationary density of the embedded chain, of total mass 1, in a state at given residual times."""
    system = system_of(_model(model))
    check_digits(digits)
    system.require_laws()
    return density_at(system, state, read_times(system, at, may_be_empty=True)[0], digits)


def transient(
    model: Model | Source, at: Iterable[Number] | Number, *, digits: int = 15, method: str = "auto"
) -> Transient:
    """R(t) and A(t) at the given times from the initial state, and the mean time to failure.

    `method` is "auto", or one of "exact", "numerical" and "simulated" to force it.
    """
    return transient_system(system_of(_model(model)), at, digits, method)


def stay(
    model: Model | Source, states: str, at: Iterable[Number] | Number, *, cycle: bool = False, digits: int = 15
) -> Stay:
    """The law of the time from an entry into the `states`, a condition, until they are left, in the long run.

    With `cycle` it is the time until they are next entered.
    """
    return stay_in(_model(model), states, at, cycle, digits)


def laplace(model: Model | Source, *, general: bool = False) -> Listing[Equation]:
    """The Laplace transforms of R(t) and A(t), named "reliability" and "availability", where they have closed forms."""
    return laplace_transforms(system_of(_model(model)).symbolic(general=general))


def simulate(
    model: Model | Source,
    *,
    events: int = DEFAULT_EVENTS,
    seed: int = 0,
    digits: int = 15,
    measures: Collection[str] | None = None,
) -> Measures:
    """The measures by simulation, each with one standard error. The same seed gives the same result."""
    from semimarkov.numeric.simulation.estimation import simulate_system  # numba takes a second to import

    return simulate_system(system_of(_model(model)), events, seed, digits, measures)


def verify(
    model: Model | Source,
    claims: Claim | Iterable[Claim] | Source,
    *,
    time_limit: float = 60,
    digits: int = 15,
    proof: bool = True,
) -> Verification:
    """Prove or refute each claim. One that takes more than `time_limit` seconds is undecided."""
    checked = _model(model)
    if isinstance(claims, str | PathLike):
        claims = read_claims(claims)
    return verify_claims(checked, [claims] if isinstance(claims, Claim) else claims, time_limit, digits, proof)


def reproduce(*ids: str, progress: Callable[[str], None] | None = None) -> Report:
    """The papers' results beside what the toolkit computes: all, or those whose ID starts with one of `ids`.

    `progress` is called with each ID before its result is computed.
    """
    results = []
    for entry in select(ids):
        if progress is not None:
            progress(entry.id)
        results.append(entry.run())
    return Report(tuple(results))


def list_results(*ids: str) -> dict[str, str]:
    """The IDs that `reproduce` takes, each with its title."""
    return {entry.id: entry.title for entry in select(ids)}
