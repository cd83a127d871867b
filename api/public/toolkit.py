"""The public functions. Each command of the command line is a thin call of one."""

from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import Executor
from functools import cache
from os import PathLike, fspath

from semimarkov.boundary import public
from semimarkov.files.models import read_claims
from semimarkov.files.signals import read_emissions, read_signals
from semimarkov.numeric.claims.verdicts import Verification
from semimarkov.numeric.claims.verification import verify_claims
from semimarkov.numeric.estimate import Estimate
from semimarkov.numeric.hidden.analysis import Emissions, Hidden, Observation, analyse, hidden_chain
from semimarkov.numeric.merging.constant_age import difference_of, merge_constant_age
from semimarkov.numeric.merging.results import Difference, Merged
from semimarkov.numeric.merging.stationary import merge_asymptotic, merge_stationary
from semimarkov.numeric.mesh.density import density_at
from semimarkov.numeric.methods.evaluation import DEFAULT_EVENTS, check_digits, check_method, evaluate_system, simulated
from semimarkov.numeric.methods.transient import Stay, Transient, read_times, stay_in, transient_system
from semimarkov.numeric.results import Measures
from semimarkov.public.loading import Source, as_model
from semimarkov.symbolic import limits
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.derivation import Derivation, derive_system
from semimarkov.symbolic.errors import InputError, located
from semimarkov.symbolic.laplace import laplace_transforms
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.results import Equation, Listing


@public
def derive(
    model: Model | Source,
    *,
    general: bool | Collection[str] = False,
    coordinates: str = "residual",
    keep: Collection[str] = (),
    proof: bool = True,
) -> Derivation:
    """State codes, transition densities, sojourn times, stationary equations, their solution and the measures.

    `general` replaces every law but the deterministic ones by an arbitrary law; or it lists the only clocks whose
    laws are replaced. `coordinates` are "residual" or "elapsed" times.
    `keep` names exponential clocks that are to have a coordinate all the same.
    """
    kept = [keep] if isinstance(keep, str) else keep
    return derive_system(system_of(as_model(model)).symbolic(general=general), coordinates, kept, proof)


@public
def evaluate(
    model: Model | Source, *, digits: int = 15, measures: Collection[str] | None = None, method: str = "auto"
) -> Measures:
    """The measures, all or the named ones, correctly rounded to `digits` digits or to as many as are known.

    "auto" takes the best method that applies, and simulation last. Any other `method` is forced: "exact",
    "phase-type", "numerical" or "simulated"; `Unsupported` is raised if it does not apply.
    """
    return evaluate_system(system_of(as_model(model)), digits, measures, method)


@public
def evaluate_density(
    model: Model | Source, state: str, at: Iterable[Number] | Number = (), *, digits: int = 6
) -> Estimate:
    """The stationary density of the embedded chain, of total mass 1, in a state at given residual times."""
    system = system_of(as_model(model))
    check_digits(digits)
    system.require_laws()
    return density_at(system, state, read_times(system, at, may_be_empty=True)[0], digits)


@public
def transient(
    model: Model | Source, at: Iterable[Number] | Number, *, digits: int = 15, method: str = "auto"
) -> Transient:
    """R(t) and A(t) at the given times from the initial state, and the mean time to failure.

    `method` is "auto", or one of "exact", "numerical" and "simulated" to force it.
    """
    return transient_system(system_of(as_model(model)), at, digits, method)


@public
def stay(
    model: Model | Source, states: str, at: Iterable[Number] | Number, *, cycle: bool = False, digits: int = 15
) -> Stay:
    """The law of the time from an entry into the `states`, a condition, until they are left, in the long run.

    With `cycle` it is the time until they are next entered.
    """
    return stay_in(as_model(model), states, at, cycle, digits)


@public
def laplace(model: Model | Source, *, general: bool | Collection[str] = False) -> Listing[Equation]:
    """The Laplace transforms of R(t) and A(t), named "reliability" and "availability", where they have closed forms."""
    return laplace_transforms(system_of(as_model(model)).symbolic(general=general))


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
    """Phase merging into a class for each value of `by`: an expression, a list of them, or "code" for state codes.

    "stationary" is exact. "constant-age" takes one of the `invariants` for each inherited clock, or else the usual
    ones. Both give the sojourn laws `at` some times. "asymptotic" merges into up and down, given the `fast` clocks.
    """
    system = system_of(as_model(model))
    check_digits(digits)
    given = {
        "by": by is not None,
        "fast": fast,
        "invariants": invariants,
        "at": (at := [at] if isinstance(at, str) else list(at)),
        "general": general,
    }
    takes = {
        "stationary": ("by", "at", "general"),
        "asymptotic": ("fast", "general"),
        "constant-age": ("by", "invariants", "at"),
    }
    check_method(method, takes)
    for key in (key for key, value in given.items() if value and key not in takes[method]):
        raise InputError(f"does not apply to {method} merging", key)
    with limits.time_limit(5 * limits.SOLVER_SECONDS, "merging"):
        if method == "asymptotic":
            return merge_asymptotic(system, [fast] if isinstance(fast, str) else fast, general, digits)
        if method == "constant-age":
            return merge_constant_age(
                system, by, [invariants] if isinstance(invariants, str) else invariants, digits, at
            )
        return merge_stationary(system, by, general, at, digits)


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
    """What is left of a clock after one draw of another, or after each of its first `renewals` (None for all).

    With a `delay`, that clock's end is the flow's first moment.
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
    """Decode signals, from a list or a file, by the hidden model on the merged chain.

    A state emits the value of `signal`, or by the matrix `emissions`; `noise` is the chance of a wrong signal.
    `fit` re-estimates the chain, until it settles or for that many steps. `fit_parameter` is the name and the range
    of a parameter to fit. Both use the `more` sequences as well.
    """
    check_digits(digits)
    checked = as_model(model)
    seen = Observation(
        signal, read_emissions(emissions) if isinstance(emissions, str | PathLike) else emissions, noise, by
    )
    rough_chain = cache(lambda: hidden_chain(system_of(checked), seen, 1)[0])  # only files need it

    def read(path: Source) -> list[str]:
        values = read_signals(path, column, rough_chain().signals)
        if not fit_parameter:
            with located(source=fspath(path)):
                rough_chain().check(values)
        return values

    sequences = [read(given) if isinstance(given, str | PathLike) else given for given in (signals, *more)]
    return analyse(checked, seen, sequences, fit, fit_parameter, digits)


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
    """The measures by simulation, each with one standard error and an allowance for events that were seldom seen.

    The runs go to all cores, or to the `executor`. The same seed gives the same result, however they are spread.
    """
    return simulated(system_of(as_model(model)), events, seed, digits, measures, executor)


@public
def verify(
    model: Model | Source,
    claims: Claim | Iterable[Claim] | Source,
    *,
    time_limit: float = 60,
    digits: int = 15,
    proof: bool = True,
) -> Verification:
    """Prove or refute each claim. One that takes more than `time_limit` seconds is undecided."""
    checked = as_model(model)
    if isinstance(claims, str | PathLike):
        claims = read_claims(claims)
    return verify_claims(checked, [claims] if isinstance(claims, Claim) else claims, time_limit, digits, proof)
