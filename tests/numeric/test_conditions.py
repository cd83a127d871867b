"""A proved claim holds wherever its printed conditions do.

The conditions are read as a user reads them, from the JSON. Everything that they leave free is drawn at random: the
parameters with their signs, the free times, and each arbitrary law on its own. Means and integrals then come from
`independent`, and measures from the chain of phases, the mesh or a simulation, none of which a proof uses.
"""

import math
import random
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from independent import CALLS, Formulas, law_of
from support import EXAMPLES, example, verdict_files

from semimarkov import (
    Claim,
    Clock,
    Model,
    Unsupported,
    derive,
    evaluate,
    evaluate_density,
    load_claims,
    load_model,
    reproduce,
    verify,
)
from semimarkov.symbolic.claims.claim import abbreviations, statements
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.units import expand

ALWAYS_MET = re.compile(
    "laws with densities|finite moments|almost all positive .*|ties go in the order of the file.*|no divisor is zero"
    "|clocks that race can fire in either order"
)
TIMES = Model(
    parameters={"lambda": 2, "s": 1, "c": 1, "m": -1, "h": 1, "g": 2},
    clocks={
        "a": Clock("Exponential(rate=lambda)"),
        "twin": Clock("Exponential(rate=lambda)"),
        "b": Clock(),
        "w": Clock("Weibull(shape=2, scale=g)"),
        "u": Clock("Uniform(0, g)"),
        "d": Clock("Deterministic(h)"),
    },
)
ON_TIMES = [
    Claim(formula="E(exp(s*a/4)) == lambda/(lambda - s/4)", assume=["s < lambda"]),
    Claim(formula="E(exp(s*b)) - 1 == s*integral(exp(s*t)*sf(b, t), t, 0, oo)"),
    Claim(formula="integral(exp(m*t), t, 0, oo) == -1/m"),
    Claim(formula="sqrt(m^2) == -m"),
    Claim(formula="abs(c) == c", assume=["c >= 0"]),
    Claim(formula="(c^2 - 1)/(c - 1) == c + 1"),
    Claim(formula="P(a > twin) == 1/2"),
    Claim(formula="P(a > w) == E(exp(-lambda*w))", general=["w"]),
    Claim(formula="P(u > h) == 0", assume=["h > g"]),
    Claim(formula="sf(u, x) == 1 - x/g", for_all=["x"], assume=["x < g"]),
    Claim(formula="min(E(b), E(w)) == E(b)", assume=["E(b) < E(w)"]),
    Claim(formula="E(min(b, d)) == integral(sf(b, t), t, 0, h)"),
    Claim(formula="integral(sf(b, t), t, g, h) == E(min(b, h)) - E(min(b, g))"),
    Claim(formula="E(max(b, w)) + E(min(b, w)) == E(b) + E(w)"),
]


class Case:
    """One draw of all that the conditions leave free."""

    def __init__(self, model, claim, reason, conditions, rng):
        self.model, self.claim, self.rng = model, claim, rng
        system = system_of(model)
        self.own_laws = {clock.name: clock.law_text for clock in system.clocks}
        self.let = abbreviations(claim)
        self.relations = []
        self.fixed = {}  # parameters that are held, with the text of their values
        self.groups = []  # of clocks with the same law
        self.bounded = False  # whether a mean needs bounded laws to be finite
        self.measure_names = set(system.measure_names)
        named = re.match("for an arbitrary law of (.*), with", reason)
        self.arbitrary = {name for name, law in self.own_laws.items() if not law or "arbitrary laws" in reason}
        self.arbitrary |= set(re.split(", | and ", named[1])) if named else set()
        for condition in conditions:
            self._read(condition)
        for _ in range(2000):
            self._draw(system)
            if all(self.formulas().value(relation) for relation in self.relations if not self._reads_laws(relation)):
                self._draw_laws()
                if all(self.formulas(with_laws=True).value(relation) for relation in self.relations):
                    return
        raise AssertionError(f"nothing meets {conditions}")

    def _read(self, condition):
        if found := re.fullmatch("(.*) have the same law", condition):
            self.groups.append(re.split(", | and ", found[1]))
        elif found := re.fullmatch(r"(\w+) is (Deterministic.*)", condition):
            self.arbitrary -= {name for name, law in self.own_laws.items() if law == found[2]}
        elif condition.endswith(" is finite"):
            self.bounded = True
        elif found := re.fullmatch(r"(\w+) = (.*)", condition):
            self.fixed[found[1]] = found[2]
        elif not ALWAYS_MET.fullmatch(condition):
            relation = parse(condition)
            if not (relation.kind == "!=" and self.measure_names & set(relation.names())):  # those hold almost surely
                self.relations.append(relation)

    def _reads_laws(self, relation):
        return bool(self.own_laws.keys() & set(relation.names()))

    def _draw(self, system):
        rng = self.rng
        self.numbers, self.texts = {}, {}
        for name, value in system.numbers.items():
            moved = f"{rng.choice([1, 1, 1, -1]) * rng.uniform(0.5, 2) * (float(value) or 1):.3g}"
            self.texts[name] = self.fixed.get(name, moved)
        for name in sorted(self.texts, key=lambda name: name in self.fixed):  # a held one may read the others
            self.numbers[name] = self.formulas().value(parse(self.texts[name]))
        self.numbers |= {time: rng.uniform(0.1, 3) for time in self.claim.for_all}

    def _draw_laws(self):
        self.laws = {name: self._law() if name in self.arbitrary else law for name, law in self.own_laws.items()}
        for first, *others in self.groups:
            self.laws |= dict.fromkeys(self.arbitrary.intersection(others), self.laws[first])

    def _law(self):
        mean = round(self.rng.uniform(0.5, 3), 2)
        phase_type = [
            f"Erlang({self.rng.randint(2, 3)}, mean={mean})",
            f"Hyperexponential(probabilities=[0.3, 0.7], means=[2*{mean}, {mean}/2])",
        ]
        return f"Uniform({mean}/3, {mean})" if self.bounded else self.rng.choice(phase_type)

    def formulas(self, with_laws=False, **more):
        laws = {name: law_of(text, self.numbers) for name, text in self.laws.items()} if with_laws else {}
        return Formulas(laws, self.numbers | more, self.let)

    def moved_model(self):
        """In the long form, where each clock has a law of its own."""
        model, system = self.model, system_of(self.model)
        variables, clocks, up = model.variables, model.clocks, model.up
        if model.units:
            short = expand(model.units, model.structure, model.repairers, model.group_reserve, system.numbers)
            variables, clocks, up = short.variables | variables, short.clocks | clocks, up or short.up
        clocks = {name: replace(clock, law=self.laws[name], like=None) for name, clock in clocks.items()}
        return Model(
            parameters=self.texts, variables=variables, clocks=clocks, up=up, measures=model.measures, code=model.code
        )

    def measures(self, names):
        for method, digits in (("phase-type", 10), ("numerical", 5), ("simulated", 10)):
            with suppress(Unsupported):
                found = evaluate(self.moved_model(), measures=names, method=method, digits=digits)
                if len(found) == len(names):
                    return found
        raise AssertionError(f"no method gives {names}")

    def holds(self):
        return self._density_holds() if self.claim.density else all(map(self._sides_agree, self._equalities()))

    def _equalities(self):
        return statements(self.claim).values()

    def _sides_agree(self, equality):
        read = self.formulas()._names(equality)
        names = [name for name in system_of(self.model).measure_names if name in read]
        found = self.measures(names) if names else {}
        values = {name: float(estimate) for name, estimate in found.items()}

        def sides(**changed):
            return np.array([self.formulas(True, **values | changed).value(side) for side in equality.args])

        left, right = centre = sides()
        errors = {name: float(e.error) * (5 if e.method == "simulated" else 1) for name, e in found.items()}
        doubt = sum(abs(sides(**{n: values[n] + error}) - centre).sum() for n, error in errors.items() if error > 1e-8)
        return abs(left - right) <= doubt + 1e-6 * (abs(left) + abs(right)) + 1e-12

    def _density_holds(self):
        """The mesh gives the same density, up to one constant."""
        model = self.moved_model()
        ratios = []
        for code, node in statements(self.claim).items():
            point = {"x": round(self.rng.uniform(0.1, 1), 2)} if "x" in node.names() else {}
            on_mesh = evaluate_density(model, code, list(point.values()), digits=4)
            ratios.append(float(on_mesh) / self.formulas(True, **point).value(node))
        return np.ptp(ratios) < 1e-3 * max(ratios)


def cases(model, claim, without=None, count=3):
    """None unless the claim is proved. One condition may be left out, to see that the claim then fails."""
    found = verify(model, claim, proof=False)[0].as_dict()
    if found["verdict"] != "proved":
        return None
    assert without is None or without in found["conditions"]
    conditions = [condition for condition in found["conditions"] if condition != without]
    rng = random.Random(0)
    return (Case(model, claim, found["reason"], conditions, rng) for _ in range(count))


def assert_hold(model, claims, count=3):
    """Gives the number that are proved."""
    proved = [drawn for claim in claims if (drawn := cases(model, claim, count=count))]
    for drawn in proved:
        for case in drawn:
            assert case.holds(), (case.claim, case.numbers, case.laws)
    return len(proved)


def from_files(stem):
    model, claims = verdict_files(stem)
    return load_model(model), load_claims(claims)


def test_claims_about_means_and_integrals():
    assert assert_hold(TIMES, ON_TIMES) == len(ON_TIMES)


@pytest.mark.parametrize(
    "stem",
    [
        "assumed-sign",
        "atoms",
        pytest.param("equal-laws", marks=pytest.mark.slow),
        "fixed-chances",
        "fixed-count",
        "fixed-tie",
        "tied-times",
    ],
)
def test_claims_that_hold_only_under_conditions(stem):
    assert assert_hold(*from_files(stem)) == 1


@pytest.mark.parametrize("name", ["cold-standby", "two-cells-in-series"])
def test_the_example_claims(name):
    claims = load_claims(EXAMPLES / f"{name}-claims.toml")
    assert assert_hold(example(name), claims) == len(claims)


@pytest.mark.parametrize("general", [True, False])
@pytest.mark.parametrize("name", ["age-replacement", "cold-standby", "two-units-own-reserves"])
def test_the_measures_that_derive_prints(name, general):
    printed = derive(example(name), general=general, proof=False).as_dict()
    let = {definition["left"]: definition["right"] for definition in printed["definitions"]}
    claims = [
        Claim(formula=f"{left} == {right}", let=let, general=general) for left, right in printed["measures"].items()
    ]
    assert assert_hold(example(name), claims) == len(claims)


@pytest.mark.parametrize(
    ("stem", "condition"),
    [
        ("assumed-sign", "c > 0"),
        ("atoms", "repair_u1 and repair_u2 have the same law"),
        ("fixed-tie", "h1 = 1"),
        ("fixed-tie", "tau is Deterministic(h2)"),
    ],
)
def test_without_one_of_its_conditions_a_claim_is_seen_to_fail(stem, condition):
    model, claims = from_files(stem)
    valid = (c for c in cases(model, claims[0], without=condition, count=20) if c.numbers.get("h1", 1) > 0)
    assert not all(case.holds() for case in valid)


def is_in_reach(claim):
    """The independent route computes no kernel, merged chain or triple integral."""
    let = abbreviations(claim)

    def nesting(node):
        if node.kind == "name" and node.name in let:
            return nesting(let[node.name])
        if node.kind == "call" and node.name not in CALLS:
            return math.inf
        inner = max(map(nesting, node.args), default=0)
        if node.name in ("E", "M", "P"):
            return inner + len(node.names())
        return inner + 1 if node.name == "integral" else inner

    return claim.formula is not None and max(map(nesting, statements(claim).values())) <= 2


SECTIONS = ("1.1", "1.2", "1.3", "2.1-measures", "3.2-products", "3.2-measures", "3.3", "3.4")
PAPERS = [
    *(f"sidorov.formulas-{part}" for part in SECTIONS),
    "kopp2020.formulas",
    "kopp2010.formulas",
    "rykov.formulas",
]


@pytest.mark.slow
@pytest.mark.parametrize("key", PAPERS)
def test_the_proved_formulas_of_the_papers(key):
    stated = [pair for cell in reproduce(key).results[0].cells for pair in cell._claims]
    assert sum(assert_hold(model, [claim], count=1) for model, claim in stated if is_in_reach(claim))
