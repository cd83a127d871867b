"""numpy's integers, floats and arrays give what Python's own numbers and lists give."""

import inspect
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from releases.calls import CELLS, GROUP, SIGNAL, SIGNALS, claims, coins, unit

import semimarkov as sm

PYTHON = SimpleNamespace(int=int, float=float, list=list)
NUMPY = {
    "64 bits": SimpleNamespace(int=np.int64, float=np.float64, list=np.array),
    "narrow": SimpleNamespace(int=lambda k: np.min_scalar_type(k).type(k), float=np.float32, list=np.array),
}
CLOCK = {"c": sm.Clock("Exponential(rate=1)", then="n = (n + 1) % 3")}


def counter(**fields):
    return sm.evaluate(sm.Model(**{"variables": {"n": 0}, "clocks": CLOCK, "up": "n < 2"} | fields))


def branching(probability):
    then = [sm.Branch(probability, "n = (n + 1) % 3"), sm.Branch(1 - float(probability))]
    return counter(clocks={"c": replace(CLOCK["c"], then=then)})


def pumps(count=3, repairers=1):
    pump = sm.Unit("u", life="Exponential(rate=1)", repair="Exponential(rate=5)", count=count)
    return sm.evaluate(sm.Model(units=[pump], structure="parallel", repairers=repairers))


def decoded(signals=SIGNALS, digits=4, **more):
    return sm.hmm(GROUP, signals, **{"signal": SIGNAL} | more, digits=digits)


def emitted(number):
    rows = {"1": {0: number(0.25), 1: number(0.75)}, "0": {0: number(1)}}
    return sm.hmm(unit(), [1, 0], emissions=rows, digits=4)


def chain(**fields):
    return replace(coins(), **fields).decode([0, 1, 1]).smoothed


def exact_chain(n):
    start, moves, emits = n.list([1, 0]), n.list([[0, 1], [1, 0]]), n.list([[1, 0], [0, 1]])
    found = sm.HiddenChain(n.list(["a", "b"]), n.list([0, 1]), [*start], moves, emits).decode(n.list([0, 1]))
    return repr(found.likelihood), repr(found.viterbi)


def best(vary=None, digits=4):
    return sm.optimize(unit(), vary or {"r": (1, 9)}, maximize="availability - r/200", digits=digits)


USES = {
    "Branch.probability": lambda n: [branching(n.float(0.25)), branching(n.int(1))],
    "Claim.density": lambda n: sm.verify(unit(), sm.Claim(density={"alpha:0": n.int(2), "beta:1": n.float(2)})),
    "lambdify.let": lambda n: sm.lambdify(unit(), "k*r", ["r"], let={"k": n.float(0.5)})(n.int(3)),
    "Claim.let": lambda n: sm.verify(unit(), sm.Claim(formula="a*b == 1", let={"a": n.int(2), "b": n.float(0.5)})),
    "Claim.product": lambda n: sm.verify(
        sm.Model(units=[sm.Unit("u")]), sm.Claim(product={"1": n.int(1), "0": n.float(1)})
    ),
    "HiddenChain.digits": lambda n: replace(decoded().chain, digits=n.int(250)).decode(SIGNALS).likelihood,
    "HiddenChain.states": exact_chain,
    "HiddenChain.start": lambda n: chain(start=[n.int(1), n.float(0)]),
    "HiddenChain.transitions": lambda n: chain(transitions=n.list([[0.5, 0.5], [0.25, 0.75]])),
    "HiddenChain.decode.signals": lambda n: [
        coins().decode(signals).smoothed for signals in (n.list([0, 1]), n.list([0.0, 1.0]), [n.int(0), n.float(1)])
    ],
    "HiddenChain.refit.steps": lambda n: coins().refit(n.list([[0, 1, 1], [1, 1, 0]]), n.int(2)).transitions,
    "Listing.index": lambda n: sm.laplace(unit())[n.int(1)],
    "Verification.index": lambda n: sm.verify(unit(), claims()[:1])[n.int(0)],
    "Model.parameters": lambda n: sm.evaluate(replace(unit(), parameters={"m": n.int(200), "r": n.float(0.1)})),
    "Model.repairers": lambda n: pumps(repairers=n.int(2)),
    "Model.variables": lambda n: counter(variables={"n": n.int(1)}),
    "Model.variables, marks": lambda n: counter(variables={"n": 0, "d": {"on": n.int(1), "off": n.int(0)}}),
    "Model.with_parameters.values": lambda n: sm.evaluate(unit().with_parameters({"m": n.float(0.1)})),
    "Model.with_parameters.named": lambda n: sm.evaluate(unit().with_parameters(m=n.int(3))),
    "Unit.count": lambda n: pumps(count=n.int(2)),
    "difference.digits": lambda n: sm.difference(CELLS, "alpha1", "alpha2", digits=n.int(4)),
    "difference.renewals": lambda n: sm.difference(CELLS, "alpha1", "alpha2", renewals=n.int(2), digits=4),
    "evaluate.digits": lambda n: sm.evaluate(unit("Weibull(shape=3, scale=m)"), digits=n.int(250)),
    "evaluate.measures": lambda n: sm.evaluate(unit(), measures=n.list(["availability", "mean_up_time"])),
    "evaluate_arrays.parameters": lambda n: sm.evaluate_arrays(unit(), {"m": n.list([1, 2]), "r": n.int(3)}),
    "evaluate_density.at": lambda n: [
        sm.evaluate_density(CELLS, "100", at, digits=2) for at in (n.int(1), n.list([0.5]))
    ],
    "evaluate_density.digits": lambda n: sm.evaluate_density(CELLS, "100", 1, digits=n.int(2)),
    "hmm.digits": lambda n: decoded(digits=n.int(250)),
    "hmm.emissions": lambda n: emitted(n.float),
    "hmm.fit": lambda n: decoded(fit=n.int(1)),
    "hmm.fit_parameter": lambda n: sm.hmm(
        unit(), [1, 0], signal="d", fit_parameter=("m", n.float(0.5), n.int(200)), digits=3
    ),
    "hmm.more": lambda n: decoded(more=n.list([SIGNALS, SIGNALS]), fit=1),
    "hmm.noise": lambda n: decoded(noise=n.float(0.01)),
    "hmm.signals": lambda n: [decoded(n.list(SIGNALS)), decoded([n.float(signal) for signal in SIGNALS])],
    "merge.at": lambda n: sm.merge(unit(), at=n.list([0, 0.5]), digits=4),
    "merge.digits": lambda n: sm.merge(unit(), digits=n.int(250)),
    "merge.fast": lambda n: sm.merge(CELLS, method="asymptotic", fast=n.list(["beta1", "beta2"]), digits=4),
    "optimize.digits": lambda n: best(digits=n.int(4)),
    "optimize.vary": lambda n: [best({"r": (n.int(1), n.float(9.5))}), best({"r": n.list([1, 5, 9])})],
    "plot.events": lambda n: sm.plot(unit(), "timing", events=n.int(20)),
    "plot.seed": lambda n: sm.plot(unit(), "timing", seed=n.int(255)),
    "sensitivity.digits": lambda n: sm.sensitivity(unit(), digits=n.int(250)),
    "sensitivity.parameters": lambda n: sm.sensitivity(unit(), parameters=n.list(["m", "r"])),
    "simulate.digits": lambda n: sm.simulate(unit(), events=20_000, digits=n.int(2)),
    "simulate.events": lambda n: sm.simulate(unit(), events=n.int(60_000)),
    "simulate.seed": lambda n: sm.simulate(unit(), events=20_000, seed=n.int(255)),
    "stay.at": lambda n: [sm.stay(unit(), "d", at) for at in (n.int(1), n.list([0.1, 2]))],
    "stay.digits": lambda n: sm.stay(unit(), "d", 1, digits=n.int(250)),
    "sweep.digits": lambda n: sm.sweep(unit(), {"m": [1, 2]}, digits=n.int(250)),
    "sweep.events": lambda n: sm.sweep(unit(), {"m": [1]}, method="simulated", events=n.int(20_000)),
    "sweep.seed": lambda n: sm.sweep(unit(), {"m": [1]}, method="simulated", events=20_000, seed=n.int(3)),
    "sweep.vary": lambda n: sm.sweep(unit(), {"m": n.list([1, 2]), "r": [n.float(0.1), n.int(2)]}),
    "transient.at": lambda n: [sm.transient(unit(), at) for at in (n.int(1), n.float(0.1), n.list([0, 0.1]))],
    "transient.digits": lambda n: sm.transient(unit(), 1, digits=n.int(250)),
    "transient.events": lambda n: sm.transient(unit(), 1, method="simulated", events=n.int(20_000)),
    "transient.seed": lambda n: sm.transient(unit(), 1, method="simulated", events=20_000, seed=n.int(3)),
    "verify.digits": lambda n: sm.verify(unit(), claims(), digits=n.int(5)),
    "verify.time_limit": lambda n: [sm.verify(unit(), claims()[0], time_limit=t) for t in (n.int(99), n.float(99))],
}


def shown(result):
    """As JSON, which refuses a numpy number that has found its way into a result."""
    if isinstance(result, list | tuple):
        return list(map(shown, result))
    if isinstance(result, Figure):
        return [line.get_xydata().tolist() for line in result.axes[0].lines]
    if isinstance(result, dict | np.ndarray):
        return {name: shown(array) for name, array in result.items()} if isinstance(result, dict) else result.tolist()
    return json.dumps(result.as_dict()) if hasattr(result, "as_dict") else str(result)


@pytest.mark.parametrize("use", USES)
def test_numpy_gives_what_python_gives(use):
    expected = shown(USES[use](PYTHON))
    assert {kind: shown(USES[use](numbers)) for kind, numbers in NUMPY.items()} == dict.fromkeys(NUMPY, expected)


def test_every_argument_that_takes_a_number_is_tried():
    declarations = [sm.Branch, sm.Claim, sm.Clock, sm.HiddenChain, sm.Model, sm.Unit]
    functions = filter(inspect.isfunction, (getattr(sm, name) for name in sm.__all__))
    numeric = {
        f"{callee.__qualname__}.{parameter.name}"
        for callee in (*functions, *declarations, sm.Model.with_parameters, sm.HiddenChain.refit)
        for parameter in inspect.signature(callee).parameters.values()
        if re.search(r"\b(int|float)\b", str(parameter.annotation))
    }
    assert len(numeric) > 30
    assert numeric - USES.keys() == set()


@pytest.mark.parametrize("value", [np.float32("nan"), np.float64("inf"), np.array([1, 2]), np.complex128(1j)])
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(sm.InputError, match=r"parameters\.m: expected a"):
        unit().with_parameters(m=value)


def test_an_array_of_no_dimension_is_a_number():
    assert shown(sm.evaluate(unit().with_parameters(m=np.array(0.1)))) == shown(
        sm.evaluate(unit().with_parameters(m=0.1))
    )


def test_numpys_strings_serve_as_expressions():
    half, law, always = np.array(["1/2", "Exponential(rate=a)", "1"])
    clocks = {"c": sm.Clock(law, when=always)}
    model = sm.Model(parameters={"a": half}, clocks=clocks, measures={"firings": np.str_("rate(c)")})
    assert float(sm.evaluate(model)["firings"]) == 0.5
