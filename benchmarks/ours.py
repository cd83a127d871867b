"""The toolkit's side of each job. A function does the imports, and returns what is timed."""

import subprocess
import sys
import tempfile
from pathlib import Path

import inputs
import numpy as np


def toolkit():
    """With every module loaded, and the first use of sympy and mpmath behind it."""
    import semimarkov as sm

    sm.evaluate(
        sm.Model(units=[sm.Unit("w", life="Erlang(2, mean=3)", repair="Uniform(1, 2)", count=2)], structure="series"),
        measures=["availability"],
    )
    return sm


def erlang_units(sm, count, needed, **more):
    unit = sm.Unit("u", life=f"Erlang(5, rate={inputs.LIFE})", repair=f"Erlang(5, rate={inputs.REPAIR})", count=count)
    return sm.Model(units=[unit], structure=f"{needed} of {count}", **more)


def erlang_product(finite):
    import sympy

    from semimarkov.symbolic.calculus.lowering import Lowering
    from semimarkov.symbolic.functions import Sf, Variate, time_symbol
    from semimarkov.symbolic.modelling.laws import Gamma

    toolkit()
    *rates, end = symbols = sympy.symbols("a b c h", positive=True)
    t, laws = time_symbol("t"), {rate.name: Gamma(sympy.Integer(5), rate) for rate in rates}
    integral = sympy.Integral(sympy.Mul(*(Sf(Variate(name), t) for name in laws)), (t, 0, end if finite else sympy.oo))
    return lambda: inputs.Integrated(Lowering(laws)(integral), symbols)


def five_of_six():
    sm = toolkit()
    return lambda: str(sm.evaluate(erlang_units(sm, 6, 5), measures=["availability"])["availability"].value)


def one_repairer():
    sm = toolkit()
    return lambda: str(
        sm.evaluate(erlang_units(sm, 3, 2, repairers=1), measures=["availability"], digits=30)["availability"].value
    )


def _different_units(count, by_priority, life, repair):
    """A model file. The system is up while at most one unit is down; `life` and `repair` are the rates' letters."""
    numbers = range(1, count + 1)
    lines = ["[parameters]", *(f"{life}{k} = 0.0{k}\n{repair}{k} = {k}" for k in numbers)]
    if not by_priority:
        for k in numbers:
            lines += ["[[units]]", f'name = "u{k}"', f'life = "Exponential(rate={life}{k})"']
            lines += [f'repair = "Exponential(rate={repair}{k})"']
        return "\n".join([*lines, "[system]", "repairers = 1", f'structure = "{count - 1} of {count}"'])
    lines += ["[variables]", *(f"d{k} = 0" for k in numbers)]
    for k in numbers:
        is_first = " and ".join([f"d{k} == 1", *(f"d{j} == 0" for j in range(1, k))])
        lines += [f"[clocks.f{k}]", f'law = "Exponential(rate={life}{k})"', f'when = "d{k} == 0"', f'then = "d{k} = 1"']
        lines += [f"[clocks.r{k}]", f'law = "Exponential(rate={repair}{k})"', f'when = "{is_first}"']
        lines += [f'then = "d{k} = 0"']
    return "\n".join([*lines, "[system]", f'up = "{" + ".join(f"d{k}" for k in numbers)} <= 1"'])


def availability_formula(count, by_priority):
    """From the model's file to the text of the formula. The small job before it has other symbols."""
    import semimarkov as sm
    from semimarkov.symbolic.printing.text import to_text

    path = Path(tempfile.mkdtemp()) / "units.toml"

    def job():
        found = sm.derive(path, only="availability")
        return inputs.Formula([(step.name, to_text(step.short)) for step in (*found.definitions, *found.measures)])

    path.write_text(_different_units(2, by_priority, "a", "b"))
    job()
    path.write_text(_different_units(count, by_priority, "l", "m"))
    return job


def machines(count, only):
    """Like machines with exponential lives, and one repairer whose time has an arbitrary law."""
    sm = toolkit()
    unit = sm.Unit("u", life="Exponential(rate=lambda)", count=count)
    model = sm.Model(parameters={"lambda": 0.1}, units=[unit], repairers=1, structure="parallel")
    return lambda: len(str(sm.derive(model, only=only)))


def table_2_3():
    from semimarkov.derivations.asymptotic_merging import approximate, model

    toolkit()

    def job():
        rows = [approximate(model().with_parameters(h=h), digits=30) for h in inputs.RESERVES]
        return str(rows[-1]["mean_down_time"].value)

    return job


def sweep(derived):
    sm = toolkit()
    model, reserves = sm.load_model("two-units-own-reserves"), inputs.reserves()

    def job():
        return float(
            sm.evaluate_arrays(model, reserves, measures=["availability", "mean_up_time"])["mean_up_time"].sum()
        )

    if derived:
        job()  # derives the formulas
        job()  # as for the peer, so that the memory is there already
    return job


def sweep_with_pointwise_bounds():
    """What the same sweep would cost without the one error bound for each block of points."""
    from semimarkov.numeric.parametric.family import Family

    Family.in_blocks = None
    return sweep(derived=True)


def simulation(threads):
    from concurrent.futures import ThreadPoolExecutor

    sm = toolkit()
    pool = ThreadPoolExecutor(threads)
    model = sm.load_model(Path(__file__).parent.parent / "examples" / "duplicated-system.toml")
    sm.simulate(model, events=1000)
    return lambda: float(
        sm.simulate(model, events=inputs.EVENTS, measures=["availability"], executor=pool)["availability"]
    )


def hidden(task):
    sm = toolkit()
    start, moves, emits, signals = inputs.hidden_model()
    chain = sm.HiddenChain(list(map(str, range(len(start)))), ["0", "1", "2"], start, moves, emits)
    chain.decode(signals[:10])
    if task == "likelihood":
        return lambda: float(chain.log_likelihood(signals))
    return lambda: inputs.Decoded(chain.viterbi(signals))


def command(*arguments):
    program = [str(Path(sys.executable).with_name(arguments[0])), *arguments[1:]]
    return lambda: subprocess.run(program, capture_output=True, check=True).returncode


def mixed_units(count):
    sm = toolkit()
    units = [
        sm.Unit(
            f"u{k}",
            life=f"Weibull(shape=2, scale={50 + k})",
            repair=f"Lognormal(mean={2 + k / count}, cv=0.5)",
            reserve=f"Deterministic({k}/{count})",
        )
        for k in range(count)
    ]
    return lambda: len(
        sm.evaluate(
            sm.Model(units=units, structure=f"{count - 10} of {count}"), measures=["availability", "mean_up_time"]
        )
    )


def like_units(count):
    sm = toolkit()
    return lambda: len(
        sm.evaluate(erlang_units(sm, count, count - count // 10), measures=["availability", "mean_up_time"])
    )


def simulated_units(count):
    sm = toolkit()
    sm.simulate("duplicated-system", events=1000)
    return lambda: len(sm.simulate(erlang_units(sm, count, count - count // 10), measures=["availability"]))


def queue(states):
    sm = toolkit()
    clocks = {
        "arrival": sm.Clock("Erlang(2, mean=1)", then=f"n = min(n + 1, {states - 1})"),
        "service": sm.Clock("Erlang(2, mean=0.9)", when="n > 0", then="n = n - 1"),
    }
    return lambda: len(sm.evaluate(sm.Model(variables={"n": 0}, clocks=clocks, measures={"length": "mean(n)"})))


def erlang_order(order):
    sm = toolkit()
    unit = sm.Unit(
        "u", life=f"Erlang({order}, mean=8)", repair=f"Erlang({order}, mean=1)", reserve="Deterministic(0.9)", count=2
    )
    return lambda: len(
        sm.evaluate(sm.Model(units=[unit], structure="parallel"), measures=["availability", "mean_up_time"])
    )


def digits(count, model):
    sm = toolkit()
    path = Path(__file__).parent.parent / "examples" / f"{model}.toml"
    return lambda: len(sm.evaluate(path, digits=count, measures=["availability"]))


def signals(count):
    sm = toolkit()
    model = "two-units-group-reserve"
    sequence = np.resize([2, 1, 0, 1], count)
    signal = "(d1 == working) + (d2 == working)"
    sm.hmm(model, sequence[:10_000], signal=signal)
    return lambda: len(sm.hmm(model, sequence, signal=signal).decoding.smoothed)
