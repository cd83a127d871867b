"""Prints the tables of docs/speed.md. Arguments choose the jobs whose names hold them."""

import sys
from fractions import Fraction

import inputs
import ours
import peers
from harness import shown, timed

SIMPY_EVENTS = 200_000  # a hundredth of the job, which would take SimPy minutes
PEER_SECONDS = 60  # after this a peer is stopped, and its time is given as "over" this
ROWS = len(inputs.RESERVES)
SOLVERS = (None, "native", "eigen", "gmmxx", "topological")
PARAMETRIC_SOLVERS = ("elimination", "eigen", "topological", None)  # the fastest first
BY_PRIORITY = "repair by priority"

# The job; our side; the peer; its routes, of which the fastest that agrees counts; the factor on its time; the
# agreement that is asked for.
RACES = [
    *(
        (f"three Erlang-5 factors, {name} range", (ours.erlang_product, finite), "sympy.integrate",
         [(peers.erlang_product, finite, expanded) for expanded in (True, False)], 1, 1e-12)
        for name, finite in (("infinite", False), ("finite", True))
    ),
    ("5 of 6 Erlang-5 units", (ours.five_of_six,), "stormpy, lumped, doubles",
     [(peers.storm, 6, 5, False, False, solver) for solver in SOLVERS], 1, 1e-5),
    ("3 Erlang-5 units, one repairer, 30 digits", (ours.one_repairer,), "stormpy, lumped, exact",
     [(peers.storm, 3, 2, True, True, solver) for solver in (None, "eigen", "elimination")], 1, 1e-29),
    *(
        (f"formula for {count} different units, {rule}", (ours.availability_formula, count, rule == BY_PRIORITY),
         "stormpy, parametric", [(peers.storm_formula, count, rule == BY_PRIORITY, s) for s in solvers], 1, 1e-15)
        for count, rule, solvers in (
            (3, BY_PRIORITY, PARAMETRIC_SOLVERS),
            (3, "first come, first served", PARAMETRIC_SOLVERS[:2]),
            (4, BY_PRIORITY, PARAMETRIC_SOLVERS[:2]),
        )
    ),
    ("table 2.3, 30 digits", (ours.table_2_3,), f"nested mpmath.quad, {ROWS} × one row",
     [(peers.table_2_3,)], ROWS, 1e-27),
    ("sweep of 10⁵ points, formulas derived", (ours.sweep, True), "numpy by hand", [(peers.sweep,)], 1, 1e-10),
    ("sweep of 10⁵ points, one error bound for a block", (ours.sweep, True), "ours, a bound for each point",
     [(ours.sweep_with_pointwise_bounds,)], 1, 1e-10),
    ("sweep of 10⁵ points, with the derivation", (ours.sweep, False), "numpy by hand", [(peers.sweep,)], 1, 1e-10),
    *(
        (f"simulating 2·10⁷ events, {name}", (ours.simulation, threads), "SimPy, 100 × 2·10⁵ events",
         [(peers.simulation, SIMPY_EVENTS)], inputs.EVENTS / SIMPY_EVENTS, 1e-2)
        for name, threads in (("one core", 1), ("two cores", 2))
    ),
    ("simulating 2·10⁷ events, one core", (ours.simulation, 1), "numpy drawing as many", [(peers.draws,)], 1, None),
    *(
        (f"{task} of 10⁶ signals", (ours.hidden, task), "hmmlearn",
         [(peers.hidden, task, way) for way in ("scaling", "log")], 1, 1e-9)
        for task in ("likelihood", "Viterbi path")
    ),
    ("semimarkov --help", (ours.command, "semimarkov", "--help"), "importing sympy",
     [(ours.command, "python", "-c", "import sympy")], 1, None),
]  # fmt: skip
GROWTH = [
    ("growth in different units, at most 10 down", ours.mixed_units, (100, 1000)),
    ("growth in like units, at most a tenth down", ours.like_units, (100, 1000)),
    ("growth in simulated units, 10⁶ events", ours.simulated_units, (100, 1000)),
    ("growth in states of an E₂/E₂/1 queue", ours.queue, (100, 1000)),
    ("growth in machines, formulas of the measures", ours.machines, (5, 10), "measures"),
    ("growth in machines, formulas and the whole derivation", ours.machines, (5, 10), ()),
    ("growth in Erlang order", ours.erlang_order, (5, 50, 500)),
    ("growth in digits, closed form", ours.digits, (100, 1000), "two-units-own-reserves"),
    ("growth in digits, quadrature", ours.digits, (15, 150), "cold-standby"),
    ("growth in signals", ours.signals, (10**5, 10**6)),
]


def agree(first, second, tolerance):
    first, second = (Fraction(x if isinstance(x, str | Fraction) else float(x)) for x in (first, second))
    return abs(first - second) <= tolerance * abs(first)


def race(name, our_job, peer, routes, factor, tolerance):
    our = timed(*our_job)
    best = None
    for route in routes:
        # A route that is far slower than the best so far need not finish.
        timing = timed(*route, limit=min(PEER_SECONDS, 3 + 2 * best.seconds) if best else PEER_SECONDS)
        right = tolerance is None or timing.result is None or agree(our.result, timing.result, tolerance)
        if right and (best is None or timing.seconds < best.seconds):
            best = timing
    if best is None:
        raise SystemExit(f"{name}: no route of {peer} agrees with {our.result}")
    more = "" if best.megabytes else "over "  # a job that was stopped reports no memory
    ratio = factor * best.seconds / our.seconds
    verdict = f"{more}{ratio:.3g} times faster" if ratio >= 1 else f"{1 / ratio:.3g} times slower"
    return f"| {name} | {shown(our.seconds)} | {peer} | {more}{shown(factor * best.seconds)} | {verdict} |"


def growth(name, job, sizes, *more):
    timings = [timed(job, size, *more) for size in sizes]
    times = " → ".join(shown(timing.seconds) for timing in timings)
    return f"| {name} | {' → '.join(map(str, sizes))} | {times} | {timings[-1].megabytes:.0f} MB |"


if __name__ == "__main__":
    for measure, jobs in ((race, RACES), (growth, GROWTH)):
        for job in jobs:
            if any(word in job[0] for word in sys.argv[1:] or [""]):
                print(measure(*job), flush=True)
