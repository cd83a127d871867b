"""Claims on the measures from the start, on laws that read the state, on kernels and on hazards.

Each true claim is a textbook's formula, and must be proved. Each false one differs by one slip, and must be refuted.
"""

import pytest
from support import CASES, verdict

import semimarkov as sm
from semimarkov import Branch, Clock, Model, Unit

RATES = {"l": 0.5, "m": 2, "T": 3}
L, M = "Exponential(rate=l)", "Exponential(rate=m)"


def unit(life, repair, **more):
    clocks = {"a": Clock(life, when="ok", then="ok = 0"), "b": Clock(repair, when="not ok", then="ok = 1")}
    return Model(parameters=RATES, variables={"ok": 1}, clocks=clocks, up="ok", **more)


def births_and_deaths(birth, death, start=0, alive="1", **more):
    clocks = {
        "a": Clock(birth, when=f"{alive} and n < 2", then="n = n + 1"),
        "b": Clock(death, when=f"{alive} and n > 0", then="n = n - 1"),
    }
    return Model(parameters=RATES, variables={"n": start}, clocks=clocks, up="n < 2", **more)


MODELS = {
    "markov unit": lambda: unit(L, M),
    "any unit": lambda: unit(None, None),
    "fixed life": lambda: unit("Deterministic(T)", M),
    "random start": lambda: unit(L, M, initial=[Branch("1/3", "ok = 0"), Branch("2/3", "ok = 1")]),
    "2 of 3": lambda: Model(parameters=RATES, units=[Unit("u", life=L, repair="none", count=3)], structure="2 of 3"),
    "parallel": lambda: Model(units=[Unit("a", repair="none"), Unit("b", repair="none")], structure="parallel"),
    "ruin": lambda: births_and_deaths(L, M, 1, "n == 1"),
    "markov standby": lambda: births_and_deaths(L, M),
    "any standby": lambda: births_and_deaths(None, None),
    "machines": lambda: births_and_deaths("Exponential(rate=(2 - n)*l)", None),
    "wear": lambda: Model(
        variables={"n": 0}, clocks={"life": Clock("Weibull(shape=2, scale=n + 1)", then="n = 1 - n")}, up="n == 0"
    ),
    "kernel": lambda: sm.load_model(CASES / "models" / "kernel.toml"),
    "minimal repair": lambda: sm.load_model(CASES / "models" / "minimal-repair.toml"),
}
ARBITRARY = {"wear", "kernel", "minimal repair"}

# The model, a true claim, and a slip: some of its text, and what replaces that.
CLAIMS = [
    ("markov unit", "reliability(t) == exp(-l*t)", "-l", "-m"),
    ("markov unit", "point_availability(t) == m/(l + m) + l/(l + m)*exp(-(l + m)*t)", "-(l + m)", "-l"),
    ("markov unit", "point_availability(T) == m/(l + m) + l/(l + m)*exp(-(l + m)*T)", "*T", "*3"),
    ("markov unit", "mean_availability(t) == m/(l + m) + l/(l + m)^2/t*(1 - exp(-(l + m)*t))", "^2", ""),
    ("markov unit", "integral(reliability(x), x, 0, oo) == mean_time_to_failure", "(reliability", "(x*reliability"),
    ("any unit", "reliability(t) == sf(a, t) and unreliability(t) == cdf(a, t)", "cdf(a", "cdf(b"),
    ("any unit", "E(time_to_failure^2) == E(a^2)", "E(a^2)", "E(a)^2"),
    ("any unit", "rate(a, ok == 1) == 1/(E(a) + E(b))", "ok == 1", "ok == 0"),
    ("fixed life", "reliability(t) == (t < T)", "<", ">"),
    ("fixed life", "E(time_to_failure^3) == T^3", "== T^3", "== 0"),
    ("fixed life", "laplace_reliability(t) == (1 - exp(-t*T))/t", "*T", ""),
    ("random start", "mean_time_to_failure == 2/(3*l) and reliability(t) == 2*exp(-l*t)/3", "2/(3*l)", "1/l"),
    ("random start", "mean_time_to(ok == 1) == 1/(3*m) and eventually(ok == 1) == 1", "3*m", "m"),
    ("2 of 3", "reliability(t) == 3*exp(-2*l*t) - 2*exp(-3*l*t)", "-3*l", "-3"),
    ("2 of 3", "mean_time_to_failure == 5/(6*l) and E(time_to_failure^2) == 19/(18*l^2)", "19", "25"),
    ("parallel", "unreliability(t) == cdf(life_a, t)*cdf(life_b, t)", "*cdf", "*sf"),
    ("parallel", "E(time_to_failure^2) == E(max(life_a, life_b)^2)", "max", "min"),
    ("ruin", "eventually(n == 2) == l/(l + m) and mean_time_to(n != 1) == 1/(l + m)", "== l/", "== m/"),
    ("markov standby", "E(time_to_failure^2) - E(time_to_failure)^2 == ((2*l + m)^2 - 2*l^2)/l^4", "- 2*", "- "),
    ("any standby", "mean_time_to(n == 2) == E(a) + E(a)/P(b > a)", "b > a", "b < a"),
    ("any standby", "reliability(t) + unreliability(t) == 1", "unreliability(t)", "1 - exp(-t/mean_time_to_failure)"),
    ("machines", "mean_time_to_failure == 1/l + 1/(2*l*(1 - E(exp(-l*b))))", "-l*b", "-2*l*b"),
    ("machines", "rate(a, n == 0) == 2*l*prob(n == 0)", "2*l", "l"),
    ("wear", "availability == E(life(n=0))/(E(life(n=0)) + E(life(n=1)))", "n=1", "n=0"),
    ("wear", "reliability(t) == sf(life(n=0), t)", "n=0", "n=1"),
    ("kernel", "mean_time_to(state == 2) == E(T12) + (1 - p)/p*(E(T13) + E(T31))", "/p", ""),
    ("minimal repair", "cost == (cf*cumulative_hazard(alpha, T) + cp)/T", "cumulative_hazard", "cdf"),
    ("minimal repair", "rate(alpha) == integral(hazard(alpha, x), x, 0, T)/T", "hazard", "pdf"),
]


@pytest.mark.parametrize(("name", "formula", "right", "wrong"), CLAIMS)
def test_a_true_claim_is_proved_and_a_slip_is_refuted(name, formula, right, wrong):
    model, options = MODELS[name](), {"for_all": ["t"], "general": name in ARBITRARY}
    assert formula.count(right) == 1
    assert verdict(model, formula, **options).verdict == "proved"
    assert verdict(model, formula.replace(right, wrong), **options).verdict == "refuted"


def test_a_proof_at_one_time_lists_the_order_that_it_needs():
    proved = verdict(unit(L, "Deterministic(m)"), "point_availability(1) == exp(-l)")
    assert (proved.verdict, "m > 1" in map(str, proved.assumptions)) == ("proved", True)


def test_a_false_claim_on_a_moment_of_a_fractional_order_is_refuted():
    assert verdict(unit(L, M), "E(time_to_failure^0.5) == 1/sqrt(l)").verdict == "refuted"


def test_a_claim_on_an_infinite_mean_is_not_proved():
    found = verdict(MODELS["ruin"](), "mean_time_to(n == 2) - mean_time_to(n == 2) == 0")
    assert found.verdict == "undecided"
    assert "is infinite" in found.reason


def test_a_claims_own_names_win():
    let = {"reliability": "reliability(t)", "time_to_failure": "2", "hazard": "l"}
    formula = "reliability == exp(-hazard*t) and E(time_to_failure^2) == 4"
    assert verdict(unit(L, M), formula, for_all=["t"], let=let).verdict == "proved"


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("reliability(-1) == 1", "not negative"),
        ("reliability(1, 2) == 1", "wrong number of arguments"),
        ("E(exp(time_to_failure)) == 1", "only moments"),
        ("E(time_to_failure^(-1)) == 1", "above 0"),
        ("eventually(k == 1) == 1", "unknown name"),
    ],
)
def test_a_bad_call_is_refused_with_its_cause(formula, cause):
    with pytest.raises(sm.InputError, match=cause):
        verdict(unit(L, M), formula)
