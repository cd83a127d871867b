"""Common systems, each with its formulas as a textbook writes them. The derived ones are held to their lengths.

The source says where a result is known from; the letters are ours, and a sum or a recurrence is written out for the
size at hand. "Worked out" marks a formula that was found from the source's general result or method.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import comb, factorial

from support import CASES

from semimarkov import Branch, Clock, Model, Transition, Unit, load_model
from semimarkov.files.models import read_claims

RELIABILITY, AVAILABILITY = "laplace_reliability(s)", "laplace_availability(s)"
MTTF = "mean_time_to_failure"

_BARLOW = "Barlow and Proschan, Mathematical Theory of Reliability, 1965"
_GAVER = "Gaver, Time to failure and availability of paralleled systems with repair, 1963"
_GNEDENKO = "Gnedenko, Belyayev and Solovyev, Mathematical Methods of Reliability Theory, 1969"
_GROSS = "Gross and Harris, Fundamentals of Queueing Theory"
_TAKACS = "Takács, Introduction to the Theory of Queues, 1962"
_TRIVEDI = "Trivedi, Probability and Statistics with Reliability, Queuing and Computer Science Applications"

_GENERAL = "Gamma(shape=1.5, mean=0.8)"  # a law for the numbers; `general` replaces it in the formulas
_VARIANCE = {"variance": "E(time_to_failure^2) - mean_time_to_failure^2"}


def needed(formula, let):
    """The abbreviations that a formula reads, or that those read."""
    found, texts = {}, [formula]
    while texts:
        for name in re.findall(r"\w+", texts.pop()):
            if name in let and name not in found:
                found[name] = let[name]
                texts.append(let[name])
    return found


def length(formula, let):
    """The characters of a right side, and of the names and values of the abbreviations that it needs."""
    return len(formula) + sum(len(name) + len(value) for name, value in needed(formula, let).items())


@dataclass(frozen=True)
class Case:
    """`formulas` has the right side for each measure or transform. `general` is the argument of `derive`."""

    name: str
    source: str
    model: Model
    general: bool | Sequence[str]
    formulas: Mapping[str, str]
    let: Mapping[str, str] = field(default_factory=dict)

    def length(self, left):
        return length(self.formulas[left], self.let)


def _times(k, factor):
    return factor if k == 1 else f"{k}*{factor}"


def _power(base, k):
    return base if k == 1 else f"{base}^{k}"


def _from_files(stem, general):
    """The claims beside a model that give a measure or a transform."""
    formulas, let = {}, {}
    for claim in read_claims(CASES / "formulas" / f"{stem}.claims.toml"):
        left, right = claim.formula.split(" == ")
        text = "\n".join([left, right, *(f"{name}={value}" for name, value in claim.let.items())])
        left, right, *definitions = re.sub(r"\bz\b", "s", text).split("\n")
        if not left.startswith("limit"):
            formulas[left] = right
            let |= dict(definition.split("=", 1) for definition in definitions)
    return Case(stem, f"{stem}.claims.toml", load_model(CASES / "formulas" / f"{stem}.toml"), general, formulas, let)


def _counter(more, less, top, parameters, up=None, measures=None):
    """n goes from 0 to `top`. `more` and `less` are the name and the law of the clocks that move it."""
    clocks = {
        more[0]: Clock(more[1], when=f"n < {top}", then="n = n + 1"),
        less[0]: Clock(less[1], when="n > 0", then="n = n - 1"),
    }
    return Model(parameters=parameters, variables={"n": 0}, clocks=clocks, up=up, measures=measures or {})


def _takacs_sum(n, rate, clock):
    """Z = Σ C(n, j)·c_j over j from 0 to n, where c_j = Π (1 − b_i)/b_i over i from 1 to j."""
    let = {"Z": " + ".join(["1", *(_times(comb(n, j), f"c{j}") for j in range(1, n + 1))])}
    for j in range(1, n + 1):
        let[f"b{j}"] = f"E(exp(-{_times(j, rate)}*{clock}))"
        let[f"c{j}"] = f"c{j - 1}*(1 - b{j})/b{j}" if j > 1 else "(1 - b1)/b1"
    return let


def machine_repair(n):
    """n machines with the failure rate a, and one repairer."""
    measures = {"idle": "prob(n == 0)", "working": f"mean({n} - n)"}
    failure = ("failure", f"Exponential(rate=({n} - n)*a)")
    model = _counter(failure, ("beta", _GENERAL), n, {"a": 0.1}, f"n < {n}", measures)
    formulas = {"idle": f"1/(1 + {n}*a*E(beta)*Z)", "working": f"{n}*Z/(1 + {n}*a*E(beta)*Z)"}
    return Case(f"machine-repair-{n}", _TAKACS, model, ["beta"], formulas, _takacs_sum(n - 1, "a", "beta"))


def machines_as_units(n):
    """The same, with all machines needed: the system is up when the repairer is idle."""
    unit = Unit("u", life="Exponential(rate=a)", repair=_GENERAL, count=n)
    model = Model(parameters={"a": 0.1}, units=[unit], structure="series", repairers=1)
    formulas = {"availability": f"1/(1 + {n}*a*E(repair_u1)*Z)", "mean_down_time": "E(repair_u1)*Z"}
    let = _takacs_sum(n - 1, "a", "repair_u1")
    return Case(f"machines-as-units-{n}", _TAKACS, model, ["repair_u1"], formulas, let)


def _two_units(name, source, rate, parameters, formulas):
    """The failure rate is a while one unit is in repair. `rate` gives it in each state."""
    model = _counter(("failure", f"Exponential(rate={rate})"), ("beta", _GENERAL), 2, parameters, "n < 2", _VARIANCE)
    let = {"b": "E(exp(-a*beta))", "d": "E(beta*exp(-a*beta))", "g": "E(exp(-(s + a)*beta))"}
    return Case(name, f"{source}; the variance is worked out from the transform", model, ["beta"], formulas, let)


def two_in_parallel():
    formulas = {
        "availability": "(2 - b)/(b + 2*a*E(beta))",
        MTTF: "(3 - 2*b)/(2*a*(1 - b))",
        "variance": "1/a^2 + (1 + 4*a*d)/(2*a*(1 - b))^2",
        RELIABILITY: "(s + a*(3 - 2*g))/((s + a)*(s + 2*a*(1 - g)))",
    }
    return _two_units("two-in-parallel", _GAVER, "(2 - n)*a", {"a": 0.3}, formulas)


def cold_standby():
    formulas = {
        "availability": "1/(b + a*E(beta))",
        MTTF: "(2 - b)/(a*(1 - b))",
        "variance": "1/a^2 + (1 + 2*a*d)/(a*(1 - b))^2",
        RELIABILITY: "(s + a*(2 - g))/((s + a)*(s + a*(1 - g)))",
    }
    return _two_units("cold-standby", _GNEDENKO, "a", {"a": 0.3}, formulas)


def warm_standby():
    formulas = {
        "availability": "(a + c*(1 - b))/(a*(b + (a + c)*E(beta)))",
        MTTF: "1/a + 1/((a + c)*(1 - b))",
        "variance": "1/a^2 + (1 + 2*(a + c)*d)/((a + c)*(1 - b))^2",
        RELIABILITY: "(s + a + (a + c)*(1 - g))/((s + a)*(s + (a + c)*(1 - g)))",
    }
    return _two_units("warm-standby", _GNEDENKO, "a + (1 - n)*c", {"a": 0.3, "c": 0.1}, formulas)


def two_of_three():
    failure = ("failure", "Exponential(rate=(3 - n)*a)")
    model = _counter(failure, ("beta", _GENERAL), 2, {"a": 0.1}, "n < 2")
    formulas = {"availability": "(3 - b)/(2*(b + 3*a*E(beta)))", MTTF: "1/(2*a) + 1/(3*a*(1 - b))"}
    source = f"worked out from the warm standby of {_GNEDENKO}"
    return Case("two-of-three", source, model, ["beta"], formulas, {"b": "E(exp(-2*a*beta))"})


def cold_standby_of_general_laws():
    model = _counter(("alpha", "Weibull(shape=2, scale=3)"), ("beta", _GENERAL), 2, {}, "n < 2")
    formulas = {
        "availability": "E(alpha)/E(max(alpha, beta))",
        "mean_up_time": "E(alpha)/P(beta > alpha)",
        MTTF: "E(alpha)*(1 + 1/P(beta > alpha))",
        RELIABILITY: "(1 - f*(f - g)/(1 - g))/s",
    }
    let = {"f": "E(exp(-s*alpha))", "g": "E(exp(-s*alpha)*(beta < alpha))"}
    return Case("cold-standby-of-general-laws", _GNEDENKO, model, True, formulas, let)


def cold_standby_of_erlang_lives():
    model = _counter(("alpha", "Erlang(2, rate=a)"), ("beta", _GENERAL), 2, {"a": 0.7}, "n < 2")
    formulas = {"availability": "2/(a*E(beta) + 2*b + a*d)", MTTF: "2*(1 + 1/(1 - b - a*d))/a"}
    let = {"b": "E(exp(-a*beta))", "d": "E(beta*exp(-a*beta))"}
    return Case("cold-standby-of-erlang-lives", f"worked out from {_GNEDENKO}", model, ["beta"], formulas, let)


def two_different_units():
    """In parallel, with exponential lives and one repairer."""
    units = [Unit(name, life=f"Exponential(rate={rate})", repair=_GENERAL) for name, rate in ("ua", "vb")]
    model = Model(parameters={"a": 0.2, "b": 0.3}, units=units, structure="parallel", repairers=1)
    let = {"p": "1 - E(exp(-b*repair_u))", "q": "1 - E(exp(-a*repair_v))"}
    formulas = {MTTF: "(1 + a*p/b + b*q/a)/(a*p + b*q)"}
    source = f"worked out by the method of {_GAVER}"
    return Case("two-different-units", source, model, ["repair_u", "repair_v"], formulas, let)


def _busy_periods(n, rate, clock):
    """Q_k = Σ a_j·Q_(k − j + 1) over j from 0 to k, with Q_0 = 1. a_j is the chance of j Poisson events in a clock."""
    let = {"a0": f"E(exp(-{rate}*{clock}))", "Q1": "1/a0"}
    for k in range(1, n):
        divisor = f"/{factorial(k)}" if k > 1 else ""
        power = f"({rate}*{clock})^{k}" if k > 1 else f"{rate}*{clock}"
        let[f"a{k}"] = f"E({power}*exp(-{rate}*{clock})){divisor}"
        let[f"Q{k + 1}"] = f"(Q{k} - {' - '.join(f'a{j}*Q{k - j + 1}' for j in range(1, k + 1))})/a0"
    return let


def m_g_1(k):
    """M/G/1/K: at most k customers. Q_(k − 1) is the mean number that are served in a busy period."""
    measures = {"empty": "prob(n == 0)", "loss": f"prob(n == {k})"}
    model = _counter(("arrival", "Exponential(rate=l)"), ("beta", _GENERAL), k, {"l": 0.9}, measures=measures)
    formulas = {"empty": f"1/(1 + l*E(beta)*Q{k - 1})", "loss": f"1 - 1/(1/Q{k - 1} + l*E(beta))"}
    source = f"worked out from the embedded chain in {_GROSS}"
    return Case(f"M-G-1-{k}", source, model, ["beta"], formulas, _busy_periods(k - 1, "l", "beta"))


def _renewal_arrivals(k, rate):
    clocks = {
        "alpha": Clock(_GENERAL, then=f"n = min(n + 1, {k})"),
        "service": Clock(f"Exponential(rate={rate})", when="n > 0", then="n = n - 1"),
    }
    measures = {"loss": f"rate(alpha, n == {k})/rate(alpha)"}
    return Model(parameters={"m": 1.1}, variables={"n": 0}, clocks=clocks, measures=measures)


def gi_m_1(k):
    """GI/M/1/K: the share of the arrivals that are lost."""
    source = f"worked out from the embedded chain in {_GROSS}"
    let = _busy_periods(k, "m", "alpha")
    return Case(f"GI-M-1-{k}", source, _renewal_arrivals(k, "m"), ["alpha"], {"loss": f"1/Q{k}"}, let)


def palm_loss(c):
    """GI/M/c/c."""
    model, let = _renewal_arrivals(c, "n*m"), _takacs_sum(c, "m", "alpha")
    formulas = {"loss": f"1/({let.pop('Z')})"}
    return Case(f"palm-loss-{c}", f"Palm's formula, in {_TAKACS}", model, ["alpha"], formulas, let)


def m_m_c(c, k):
    """M/M/c/K. With k = c its loss is Erlang's formula."""
    measures = {"empty": "prob(n == 0)", "loss": f"prob(n == {k})"}
    arrival, service = ("arrival", "Exponential(rate=l)"), ("service", f"Exponential(rate=min(n, {c})*m)")
    model = _counter(arrival, service, k, {"l": 2, "m": 0.9}, measures=measures)
    divisors = {n: factorial(min(n, c)) * c ** max(n - c, 0) for n in range(1, k + 1)}
    terms = [_power("r", n) + (f"/{divisor}" if divisor > 1 else "") for n, divisor in divisors.items()]
    total = " + ".join(["1", *terms])
    formulas = {"empty": f"1/({total})", "loss": f"{terms[-1]}/({total})"}
    return Case(f"erlang-loss-{c}" if c == k else f"M-M-{c}-{k}", _GROSS, model, False, formulas, {"r": "l/m"})


def _duplex(clocks, parameters):
    repair = Clock("Exponential(rate=m)", when="n > 0", then="n = n - 1")
    return Model(parameters=parameters, variables={"n": 0}, clocks=clocks | {"repair": repair}, up="n < 2")


def imperfect_coverage():
    """The first of two units' failures is survived with the chance c."""
    clocks = {
        "first": Clock("Exponential(rate=2*l)", when="n == 0", then=[Branch("c", "n = 1"), Branch("1 - c", "n = 2")]),
        "second": Clock("Exponential(rate=l)", when="n == 1", then="n = 2"),
    }
    formulas = {
        MTTF: "(l*(1 + 2*c) + m)/(2*l*(l + m*(1 - c)))",
        RELIABILITY: "(s + l + m + 2*l*c)/((s + 2*l)*(s + l + m) - 2*l*c*m)",
    }
    model = _duplex(clocks, {"l": 0.1, "m": 2, "c": 0.95})
    return Case("imperfect-coverage", f"{_TRIVEDI}; the transform is worked out", model, False, formulas)


def common_cause():
    """A shock of the rate c fails both of two units."""
    clocks = {
        "failure": Clock("Exponential(rate=(2 - n)*l)", when="n < 2", then="n = n + 1"),
        "shock": Clock("Exponential(rate=c)", when="n < 2", then="n = 2"),
    }
    formulas = {MTTF: "(3*l + c + m)/((2*l + c)*(l + c) + c*m)"}
    model = _duplex(clocks, {"l": 0.1, "m": 2, "c": 0.01})
    return Case("common-cause", "worked out from the chain's two equations", model, False, formulas)


def one_unit():
    clocks = {
        "alpha": Clock("Weibull(shape=2, scale=3)", when="d", then="d = 0"),
        "beta": Clock(_GENERAL, when="not d", then="d = 1"),
    }
    formulas = {"availability": "E(alpha)/(E(alpha) + E(beta))", AVAILABILITY: "(1 - f)/(s*(1 - f*g))"}
    let = {"f": "E(exp(-s*alpha))", "g": "E(exp(-s*beta))"}
    return Case("one-unit", _BARLOW, Model(variables={"d": 1}, clocks=clocks, up="d"), True, formulas, let)


def age_replacement():
    clocks = {
        "alpha": Clock("Weibull(shape=2.5, scale=10)", restart="age"),
        "age": Clock("Deterministic(T)", restart="alpha"),
    }
    measures = {"cost": "cf*rate(alpha) + cp*rate(age)"}
    model = Model(parameters={"T": 5, "cf": 5, "cp": 1}, variables={"d": 0}, clocks=clocks, measures=measures)
    formulas = {"cost": "(cf*cdf(alpha, T) + cp*sf(alpha, T))/E(min(alpha, T))"}
    return Case("age-replacement", _BARLOW, model, True, formulas)


def _like_units(name, count, structure, formulas):
    """Each unit has its own repairer. p is its availability, and q = 1 − p."""
    unit = Unit("u", life="Weibull(shape=2, scale=3)", repair=_GENERAL, count=count)
    let = {"p": "E(life_u1)/(E(life_u1) + E(repair_u1))", "q": "E(repair_u1)/(E(life_u1) + E(repair_u1))"}
    return Case(name, _BARLOW, Model(units=[unit], structure=structure), True, formulas, let)


def like_units():
    in_parallel = {"availability": "1 - q^3", "mean_down_time": "E(repair_u1)/3"}
    two_needed = {"availability": "3*p^2 - 2*p^3", "failure_frequency": "6*p^2*(1 - p)/E(life_u1)"}
    return [
        _like_units("three-in-parallel", 3, "parallel", in_parallel),
        _like_units("two-of-three-independent", 3, "2 of 3", two_needed),
        _like_units("three-of-five-independent", 5, "3 of 5", {"availability": "p^3*(10 - 15*p + 6*p^2)"}),
    ]


def _different_units(name, names, structure, formulas):
    """Each unit has its own repairer. pa is the availability of the unit a."""
    units = [Unit(u, life=f"Weibull(shape=2, scale={k})", repair=_GENERAL) for k, u in enumerate(names, 2)]
    let = {f"p{u}": f"E(life_{u})/(E(life_{u}) + E(repair_{u}))" for u in names}
    return Case(name, _BARLOW, Model(units=units, structure=structure), True, formulas, let)


def different_units():
    series = {"availability": "pa*pb*pc", "mean_up_time": "1/(1/E(life_a) + 1/E(life_b) + 1/E(life_c))"}
    paths = "(a and d) or (b and e) or (a and c and e) or (b and c and d)"
    bridge = "pc*(pa + pb - pa*pb)*(pd + pe - pd*pe) + (1 - pc)*(pa*pd + pb*pe - pa*pb*pd*pe)"
    return [
        _different_units("series", "abc", "series", series),
        _different_units("series-parallel", "abc", "a and (b or c)", {"availability": "pa*(pb + pc - pb*pc)"}),
        _different_units("bridge", "abcde", paths, {"availability": bridge}),
    ]


def kernel():
    """A unit degrades with the chance p, and otherwise fails. A degraded one is restored with the chance r."""
    arrows = [
        Transition(1, 2, probability="p", law="Weibull(shape=2, mean=10)"),
        Transition(1, 3, probability="1 - p", law="Exponential(mean=30)"),
        Transition(2, 1, probability="r", law="Uniform(1, 3)"),
        Transition(2, 3, probability="1 - r", law=_GENERAL),
        Transition(3, 1, law="Lognormal(mean=5, cv=1)"),
    ]
    model = Model(parameters={"p": 0.7, "r": 0.9}, transitions=arrows, up="state != 3")
    formulas = {"availability": "(m1 + p*m2)/(m1 + p*m2 + (1 - p*r)*E(T31))", MTTF: "(m1 + p*m2)/(1 - p*r)"}
    let = {"m1": "p*E(T12) + (1 - p)*E(T13)", "m2": "r*E(T21) + (1 - r)*E(T23)"}
    return Case("kernel", f"worked out from the semi-Markov formulas in {_BARLOW}", model, True, formulas, let)


TEXTBOOK = [
    _from_files("one-out-of-two", False),
    _from_files("three-of-three", ["beta"]),
    _from_files("unreliable-switch", True),
    _from_files("patience-time", ["g", "h", "ge"]),
    *map(machine_repair, range(2, 11)),
    *map(machines_as_units, (2, 3, 5, 10)),
    two_in_parallel(),
    cold_standby(),
    warm_standby(),
    two_of_three(),
    cold_standby_of_general_laws(),
    cold_standby_of_erlang_lives(),
    two_different_units(),
    *map(m_g_1, (2, 3, 4, 6, 8)),
    *map(gi_m_1, (2, 3, 5)),
    palm_loss(3),
    m_m_c(2, 5),
    m_m_c(5, 5),
    imperfect_coverage(),
    common_cause(),
    one_unit(),
    age_replacement(),
    *like_units(),
    *different_units(),
    kernel(),
]
