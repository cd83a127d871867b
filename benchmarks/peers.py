"""The peers' side of each job. A function does the imports, and returns what is timed."""

import math
import random
import tempfile
from fractions import Fraction
from pathlib import Path

import inputs
import numpy as np


def erlang_product(finite, expanded):
    import sympy

    t = sympy.Symbol("t", positive=True)
    *rates, end = symbols = sympy.symbols("a b c h", positive=True)
    body = sympy.Mul(*(sympy.exp(-r * t) * sum((r * t) ** k / math.factorial(k) for k in range(5)) for r in rates))
    sympy.integrate(t * sympy.exp(-t), (t, 0, 1))
    limits = (t, 0, end if finite else sympy.oo)
    return lambda: inputs.Integrated(sympy.integrate(sympy.expand(body) if expanded else body, limits), symbols)


def _lumped(count, one_repairer):
    """A PRISM model that counts the units in each phase: five of life, and five of repair or one queue."""
    life = [f"l{k}" for k in range(5)]
    lines = [f"{name} : [0..{count}] init {count if name == 'l0' else 0};" for name in life]

    def step(source, target, rate):
        update = f"({source}'={source} - 1) & ({target}'={target} + 1)"
        return f"<> {source} > 0 & {target} < {count} -> {rate}*{source} : {update};"

    if one_repairer:
        lines += [f"down : [0..{count}] init 0;", "r : [0..4] init 0;"]
        lines += [step(a, b, inputs.LIFE) for a, b in zip(life, [*life[1:], "down"], strict=True)]
        lines += [f"<> down > 0 & r < 4 -> {inputs.REPAIR} : (r'=r + 1);"]
        lines += [f"<> down > 0 & r = 4 & l0 < {count} -> {inputs.REPAIR} : (r'=0) & (down'=down - 1) & (l0'=l0 + 1);"]
    else:
        repair = [f"r{k}" for k in range(5)]
        lines += [f"{name} : [0..{count}] init 0;" for name in repair]
        ring = [*life, *repair, "l0"]
        lines += [step(ring[k], ring[k + 1], inputs.LIFE if k < 5 else inputs.REPAIR) for k in range(10)]
    return "ctmc\nmodule units\n" + "\n".join(lines) + "\nendmodule\n"


def _environment(solver):
    import stormpy

    environment = stormpy.Environment()
    if solver:
        environment.solver().set_linear_equation_solver_type(
            getattr(stormpy.environments.EquationSolverType, solver.upper())
        )
    return environment


def storm(count, needed, one_repairer, exact, solver):
    import stormpy

    path = Path(tempfile.mkdtemp()) / "units.prism"
    environment = _environment(solver)

    def solved(units):
        path.write_text(_lumped(units, one_repairer))
        program = stormpy.parse_prism_program(str(path))
        formulas = stormpy.parse_properties(f"LRA=? [l0 + l1 + l2 + l3 + l4 >= {needed}]", program)
        model = stormpy.build_model[stormpy.Rational if exact else float](program, formulas)
        result = stormpy.model_checking(model, formulas[0], environment=environment)
        return Fraction(str(result[model.initial_states[0]].value))

    solved(1)
    return lambda: solved(count)


def _different_units(count, by_priority, life, repair):
    """A PRISM model with the rates as parameters, and the condition that at most one unit is down."""
    numbers = range(1, count + 1)
    lines = ["ctmc", *(f"const double {life}{k}; const double {repair}{k};" for k in numbers), "module units"]
    if by_priority:
        lines += [f"d{k} : [0..1] init 0;" for k in numbers]
        for k in numbers:
            is_first = " & ".join([f"d{k} = 1", *(f"d{j} = 0" for j in range(1, k))])
            lines += [f"<> d{k} = 0 -> {life}{k} : (d{k}'=1);", f"<> {is_first} -> {repair}{k} : (d{k}'=0);"]
        up = " + ".join(f"d{k}" for k in numbers) + " <= 1"
    else:
        lines += [f"q{place} : [0..{count}] init 0;" for place in numbers]  # the unit in each place of the queue
        moves_up = " & ".join([*(f"(q{place}'=q{place + 1})" for place in numbers[:-1]), f"(q{count}'=0)"])
        for k in numbers:
            for place in numbers:
                is_next = " & ".join([f"q{place} = 0", *(f"q{j} != 0 & q{j} != {k}" for j in range(1, place))])
                lines += [f"<> {is_next} -> {life}{k} : (q{place}'={k});"]
            lines += [f"<> q1 = {k} -> {repair}{k} : {moves_up};"]
        up = "q2 = 0"
    return "\n".join([*lines, "endmodule", ""]), up


def storm_formula(count, by_priority, solver):
    """From the model's file to the text of the formula, in the parametric engine."""
    import stormpy

    path, environment = Path(tempfile.mkdtemp()) / "units.prism", _environment(solver)

    def prepared(*arguments):
        text, up = _different_units(*arguments)
        path.write_text(text)

        def job():
            program = stormpy.parse_prism_program(str(path))
            formulas = stormpy.parse_properties(f"LRA=? [{up}]", program)
            model = stormpy.build_model[stormpy.RationalFunction](program, formulas)
            result = stormpy.model_checking(model, formulas[0], environment=environment)
            return inputs.Formula([("availability", str(result[model.initial_states[0]]))])

        return job

    prepared(2, by_priority, "a", "b")()
    return prepared(count, by_priority, "l", "m")


def table_2_3():
    """(2.46) and (2.47) as printed, for the last row alone."""
    import mpmath as mp

    mp.mp.dps = 30

    def erlang(rate):
        return lambda t: mp.exp(-(x := mp.mpf(rate) * t)) * (1 + x * (1 + x * (1 + x * (1 + x / 4) / 3) / 2))

    f1, f2, g1, g2 = map(erlang, ("0.6", "0.8", "7", "6"))

    def job():
        h, quad, inf = mp.mpf(inputs.RESERVES[-1]), mp.quad, mp.inf
        working = 25 / mp.mpf("0.48") + quad(lambda x: f2(x) * quad(g1, [0, x]), [0, h])
        working += quad(g1, [0, h]) * quad(f2, [h, inf]) + quad(lambda x: f1(x) * quad(g2, [0, x]), [0, inf])

        def flow(y):
            return quad(lambda x: f1(x) * g2(x + y), [0, inf]) + quad(lambda x: f2(x) * g2(y - x), [0, h])

        failing = g1(h) * flow(h)
        down = quad(lambda y: g1(y) * flow(y), [h, inf])
        times = {"mean_up_time": working / failing, "mean_down_time": down / failing}
        return str(times["mean_down_time"])

    return job


def sweep():
    """(2.28) and (2.29) by hand, by Horner's rule and with nothing computed twice."""
    reserves = inputs.reserves()

    def unit(life, repair, h):
        x = repair * h
        decay = np.exp(-x)
        chance = decay * (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24))))
        down = decay * (5 + x * (4 + x * (3 / 2 + x * (1 / 3 + x / 24)))) / repair
        return chance, down, 5 / life + 5 / repair

    def job():
        (p1, d1, c1), (p2, d2, c2) = unit(0.6, 7, reserves["h1"]), unit(0.8, 6, reserves["h2"])
        up = c1 * c2 - d1 * d2
        return float({"availability": up / (c1 * c2), "mean_up_time": up / (p1 * d2 + p2 * d1)}["mean_up_time"].sum())

    job()  # twice, as on our side
    job()
    return job


def simulation(events):
    import simpy

    def job():
        environment, draw = simpy.Environment(), random.Random(0).gammavariate
        repairer, state = simpy.Resource(environment), {"broken": 0, "since": 0.0, "down": 0.0, "events": 0}
        done = environment.event()

        def unit():
            while state["events"] < events:
                yield environment.timeout(draw(4, 0.25))
                state["broken"] += 1
                state["since"] = environment.now
                with repairer.request() as turn:
                    yield turn
                    yield environment.timeout(draw(4, 0.25))
                if state["broken"] == 2:
                    state["down"] += environment.now - state["since"]
                state["broken"] -= 1
                state["events"] += 2
            if not done.triggered:
                done.succeed()

        environment.process(unit())
        environment.process(unit())
        environment.run(done)
        return 1 - state["down"] / environment.now

    return job


def draws():
    """One gamma variate for each event, in blocks that stay in the cache."""
    generator, block = np.random.default_rng(0), np.empty(10_000)

    def job():
        for _ in range(inputs.EVENTS // len(block)):
            generator.standard_gamma(4, out=block)

    return job


def hidden(task, implementation):
    from hmmlearn.hmm import CategoricalHMM

    start, moves, emits, signals = inputs.hidden_model()
    peer, column = CategoricalHMM(len(start), implementation=implementation), signals[:, None]
    peer.startprob_, peer.transmat_, peer.emissionprob_ = start, moves, emits
    peer.score(column[:10])
    if task == "likelihood":
        return lambda: peer.score(column)
    return lambda: inputs.Decoded(peer.decode(column)[1])
