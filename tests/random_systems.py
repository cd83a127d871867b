"""Seeded models that draw on the whole language: its four forms, every law and every kind of measure.

The form, one law and two measures go round with the seed, so that a few seeds meet them all. The rest is random.
"""

import random

from scipy import stats

from semimarkov import Branch, Clock, Model, Transition, Unit

# Each has a mean near m, which may be an expression of the state, and moments enough for a simulation's standard error.
FURTHER_LAWS = {
    "Normal": "Normal(mean={m}, sd={m}/3)",
    "Rayleigh": "Rayleigh(mean={m})",
    "Pareto": "Pareto(shape=9, mean={m})",
    "Lomax": "Lomax(shape=9.5, mean={m})",
    "Gompertz": "Gompertz(shape=0.5, scale={m})",
    "LogLogistic": "LogLogistic(shape=9, scale={m})",
    "InverseGaussian": "InverseGaussian(mean={m}, cv=0.7)",
    "Survival": "Survival(exp(-t/(2*{m}) - (t/{m})^2/2))",
    "shift": "Erlang(2, mean={m}/2, shift={m}/2)",
}
FROZEN_LAWS = {"Scipy": lambda m: stats.halfnorm(scale=m), "a known family": lambda m: stats.gamma(1.5, 0.1, m / 2)}
PLAIN_LAWS = [
    *["Exponential(mean={m})"] * 6,
    *["Erlang(2, mean={m})"] * 2,
    "Deterministic({m})",
    "Uniform({m}/4, 2*{m})",
    "Weibull(shape=1.5, scale={m})",
    "Exponential(mean={m}/2, loc={m}/3)",
]
FROM_THE_START = [
    "reliability({t})",
    "eventually({goal})",
    "point_availability({t})",
    "E(time_to_failure^2)",
    "unreliability({t})",
    "mean_time_to({goal})",
    "mean_availability({t})",
]
MEANS = (0.5, 0.8, 1, 1.3, 2)


class Draw(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.number = seed

    def chance(self, p):
        return self.random() < p

    def mean(self, reads=None):
        mean = self.choice(MEANS)
        return f"({mean}*{self.choice([f'(1 + {reads})', f'2/(1 + {reads})'])})" if reads else mean

    def plain_law(self, reads=None):
        return self.choice(PLAIN_LAWS).format(m=self.mean(reads))

    def own_law(self, reads=None):
        """The law whose turn it is."""
        names = [*FURTHER_LAWS, *FROZEN_LAWS]
        name = names[self.number % len(names)]
        if name in FROZEN_LAWS:
            return FROZEN_LAWS[name](self.mean())
        return FURTHER_LAWS[name].format(m=self.mean(reads))

    def start(self, *assignments):
        """A random initial state, or else the declared one."""
        if self.chance(0.4):
            return None
        return [Branch("1/2"), *(Branch(f"1/{2 * len(assignments)}", text) for text in assignments)]

    def measures(self, clock, condition, goal):
        time = self.choice([0.7, 1.7, 3.1])  # no sum of the fixed times, at which A(t) would jump
        calls = (FROM_THE_START[(2 * self.number + k) % len(FROM_THE_START)] for k in (0, 1))
        first, second = (call.format(t=f"{time} + 1/777", goal=goal) for call in calls)
        return {"share": f"prob({condition})", "flow": f"rate({clock}, {condition})", "first": first, "second": second}


def _counter(draw):
    """Machines that fail at a rate which falls to 0, a repair whose law may read their number, and shocks."""
    size = draw.randint(2, 3)
    pause = "n == 0" if draw.chance(0.3) else None
    clocks = {
        "failure": Clock(f"Exponential(rate=(N - n)*{draw.choice(['a', 'a*(1 + n)', 'a/(1 + n)'])})", then="n = n + 1"),
        "repair": Clock(
            draw.own_law("n" if draw.chance(0.7) else None),
            when="n > 0",
            then=[Branch("1/(1 + n)", "n = 0"), Branch("n/(1 + n)", "n = n - 1")] if draw.chance(0.4) else "n = n - 1",
        ),
        "shock": Clock("Exponential(rate=c)", then="n = N", restart=["repair"] if draw.chance(0.5) else []),
    }
    if draw.chance(0.4):
        clocks["wear"] = Clock(draw.plain_law("n"), when="n < N", paused=pause, then="n = n + 1")
    return Model(
        parameters={"N": size, "a": draw.choice([0.3, 0.6]), "c": draw.choice([0, 0.2])},
        variables={"n": 0},
        clocks=clocks,
        up="n < N",
        initial=draw.start("n = 1", "n = N"),
        measures=draw.measures("failure", "n == 1", f"n == {size - 1}"),
    )


def _kernel(draw):
    """A ring of states with further arrows, which race or are chosen on entry. One state may be absorbing."""
    size = draw.randint(3, 4)
    states = list(range(1, size + 1)) if draw.chance(0.5) else ["new", "worn", "weak", "down"][-size:]
    is_absorbing = draw.chance(0.2)
    arrows = []
    for k, state in enumerate(states[: size - is_absorbing]):
        onward = states[(k + 1) % size]
        targets = [onward, *draw.sample([other for other in states if other != onward], k == 0 or draw.chance(0.6))]
        is_chosen = len(targets) > 1 and draw.chance(0.5)
        for target, chance in zip(targets, ("p", "1 - p"), strict=False):
            if not arrows:
                time = {"law": draw.own_law(), "name": "first_arrow"}
            elif is_chosen or (target == onward and draw.chance(0.5)):
                time = {"law": draw.plain_law()}
            else:
                time = {"rate": draw.choice([0.4, 1.5] if target == onward else [0, 0.4, 1.5])}
            arrows.append(Transition(state, target, probability=chance if is_chosen else None, **time))
    return Model(
        parameters={"p": draw.choice([0.3, 0.8])},
        transitions=arrows,
        up=f"state != {states[-1]}",
        initial=draw.start(f"state = {states[1]}", f"state = {draw.choice(states)}"),
        measures=draw.measures("first_arrow", f"state == {states[0]}", f"state == {states[-2]}"),
    )


def _units(draw):
    """Two like units and two others in a nested structure. Some are never repaired, and the rest may share a crew."""

    def repair():
        return "none" if draw.chance(0.5) else f"Exponential(mean={draw.mean()})"

    units = [
        Unit("a", life=f"Exponential(mean=3*{draw.mean()})", repair=repair(), count=2),
        Unit("b", life=draw.own_law(), repair=repair()),
        Unit("c", life=f"Exponential(mean=2*{draw.mean()})", repair=draw.choice(["none", draw.plain_law()])),
    ]
    structures = ["2 of (a, b) or c", "2 of (a1, a2 or c, b)", "2 of (b, c, 1 of (a))", "1 of (2 of (a, c), b)"]
    return Model(
        units=units,
        structure=draw.choice(structures),
        repairers=1 if draw.chance(0.3) else None,
        initial=draw.start("a1 = failed", "b = failed; c = failed"),
        measures=draw.measures("life_c", "b == working", "b == failed and c == failed"),
    )


def _minimal_repair(draw):
    """A unit that is mended as old as it was, and is replaced at a set time, or at some of its failures."""
    repair_takes_time = draw.chance(0.5)
    lost = [Branch("2/3", "d = 0" if repair_takes_time else ""), Branch("1/3", "d = 2")]
    clocks = {
        "life": Clock(
            draw.own_law(),
            when="d < 2",
            paused="d == 0" if draw.chance(0.5) else None,
            then=lost,
            minimal_repair=True,
        ),
        "mending": Clock("Exponential(rate=4)", when="d == 0", then="d = 1"),
        "replacement": Clock(draw.plain_law(), when="d == 2", then="d = 1"),
    }
    if draw.chance(0.6):
        law = draw.choice(["Deterministic(2.5)", "Deterministic(2.5)", "Exponential(mean=2)"])
        clocks["planned"] = Clock(law, when="d < 2", then="d = 1", restart=["life"])
    return Model(
        variables={"d": 1},
        clocks=clocks,
        up="d == 1",
        initial=draw.start("d = 2"),
        measures=draw.measures("life", "d == 1", "d == 2"),
    )


FORMS = (_counter, _kernel, _units, _minimal_repair)


def random_system(seed):
    return FORMS[seed % len(FORMS)](Draw(seed))
