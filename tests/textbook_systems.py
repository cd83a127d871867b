"""Systems with state-dependent laws, random starts and minimal repair, each with values from a textbook formula."""

import math

from scipy import integrate, special, stats

from semimarkov import Branch, Clock, Model, Transition, Unit


def _with(measures, built_in=None, **declaration):
    """A model and its true values. `measures` has a formula and its value under each name."""
    formulas = {name: formula for name, (formula, _) in measures.items()}
    truths = {name: truth for name, (_, truth) in measures.items()}
    return Model(measures=formulas, **declaration), truths | (built_in or {})


def _integral(function, low=0.0, high=math.inf):
    return integrate.quad(function, low, high, limit=200)[0]


def machine_repair():
    """Five machines and one repairer. The chance of n failed ones goes with 5!/(5 − n)!·0.2ⁿ."""
    weights = [math.perm(5, n) * 0.2**n for n in range(6)]
    p = [weight / sum(weights) for weight in weights]
    clocks = {
        "fail": Clock("Exponential(rate=(5 - n)*0.2)", then="n = n + 1"),
        "fix": Clock("Exponential(rate=1)", when="n > 0", then="n = n - 1"),
    }
    passage = sum(sum(p[: n + 1]) / (p[n] * (5 - n) * 0.2) for n in range(3))
    measures = {
        "failed": ("mean(n)", sum(n * p[n] for n in range(6))),
        "firsts": ("rate(fail, n == 0)", p[0]),
        "share": ("rate(fail, n > 0)/rate(fail)", 1 - p[0] / (1 - p[0])),
        "until": ("mean_time_to(n == 3)", passage),
        "mixed": ("mean_time_to(n == 3)*prob(n == 0)", passage * p[0]),
    }
    built_in = {"availability": sum(p[:3]), "mean_time_to_failure": passage}
    return _with(measures, built_in, variables={"n": 0}, clocks=clocks, up="n < 3")


def infinitely_many_servers():
    """M/M/∞: the number in service is Poisson's."""
    clocks = {
        "arrival": Clock("Exponential(rate=3)", then="n = n + 1"),
        "service": Clock("Exponential(rate=n)", then="n = n - 1"),
    }
    measures = {
        "length": ("mean(n)", 3),
        "empty": ("prob(n == 0)", math.exp(-3)),
        "early": ("point_availability(0.5)", stats.poisson(3 * -math.expm1(-0.5)).cdf(1)),
    }
    return _with(measures, variables={"n": 0}, clocks=clocks, up="n < 2")


def law_kept_after_its_draw():
    """A job takes about 1 + k, while k goes on switching. At a job's start, k is 1 a third of the time."""
    clocks = {
        "on": Clock("Exponential(rate=50)", when="k == 0", then="k = 1"),
        "off": Clock("Exponential(rate=100)", when="k == 1", then="k = 0"),
        "job": Clock("Uniform(0.5 + k, 1.5 + k)", then="done = 1"),
    }
    measures = {"jobs": ("rate(job)", 3 / 4), "first": ("mean_time_to(done == 1)", 1)}
    return _with(measures, variables={"k": 0, "done": 0}, clocks=clocks)


def geometric_process():
    """Each life is 0.8 times as long as the one before, and the fourth failure brings a new unit."""
    clocks = {
        "life": Clock("Weibull(shape=2, mean=10*0.8^k)", when="ok == 1", then="ok = 0"),
        "fix": Clock("Deterministic(1 + k)", when="ok == 0", then="ok = 1; k = k + 1 if k < 3 else 0"),
    }
    up = sum(10 * 0.8**k for k in range(4))
    measures = {"last": ("rate(life, k == 3)", 1 / (up + 10)), "until": ("mean_time_to(k == 2)", 21)}
    built_in = {"availability": up / (up + 10), "mean_down_time": 2.5}
    return _with(measures, built_in, variables={"ok": 1, "k": 0}, clocks=clocks, up="ok == 1")


def rates_of_zero():
    """The shock never comes, and the wear has no rate once it has happened twice."""
    clocks = {
        "shock": Clock("Exponential(rate=a)", then="n = 2"),
        "wear": Clock("Erlang(2, rate=2 - n)", then="n = n + 1"),
        "fix": Clock("Uniform(0, 2)", when="n == 2", then="n = 0", restart="wear"),
    }
    built_in = {"availability": 3 / 4, "mean_time_to_failure": 3}
    declaration = {"parameters": {"a": 0}, "variables": {"n": 0}, "clocks": clocks, "up": "n < 2"}
    return _with({"events": ("rate(shock) + rate(wear)", 1 / 2)}, built_in, **declaration)


def kernel():
    """The means of the sojourns are 16, 2.2 and 5, and each visit to 1 comes with 0.7 to 2 and 0.37 to 3."""
    arrows = [
        Transition(1, 2, probability=0.7, law="Weibull(shape=2, mean=10)"),
        Transition(1, 3, probability=0.3, law="Exponential(mean=30)", name="direct"),
        Transition(2, 1, probability=0.9, law="Uniform(1, 3)"),
        Transition(2, 3, probability=0.1, law="Gamma(shape=0.5, mean=4)"),
        Transition(3, 1, law="Lognormal(mean=5, cv=1)"),
    ]
    up = 16 + 0.7 * 2.2
    measures = {"straight": ("rate(direct)", 0.3 / (up + 1.85)), "until": ("mean_time_to(state == 2)", 17.5 / 0.7)}
    built_in = {"availability": up / (up + 1.85), "mean_time_to_failure": up / 0.37}
    return _with(measures, built_in, transitions=arrows, up="state != 3")


def competing_risks():
    """A race of two arrows into absorbing states."""
    arrows = [Transition("new", "worn", law="Uniform(0, 2)"), Transition("new", "broken", rate=1)]
    worn = -math.expm1(-2) / 2
    measures = {
        "wears": ("eventually(state == worn)", worn),
        "breaks": ("eventually(state == broken)", 1 - worn),
        "until": ("mean_time_to(state != new)", 1 - worn),
        "survives": ("reliability(1)", math.exp(-1) / 2),
    }
    return _with(measures, transitions=arrows, up="state == new")


def gamblers_ruin():
    clocks = {
        "win": Clock("Exponential(rate=2)", when="n > 0 and n < 6", then="n = n + 1"),
        "lose": Clock("Exponential(rate=3)", when="n > 0 and n < 6", then="n = n - 1"),
    }
    rich = (1.5**3 - 1) / (1.5**6 - 1)
    measures = {"rich": ("eventually(n == 6)", rich), "until": ("mean_time_to(n == 0 or n == 6)", 3 - 6 * rich)}
    return _with(measures, variables={"n": 3}, clocks=clocks)


def random_start():
    """One unit with the rates 1 and 2, which is down at the start with the chance 0.3."""
    clocks = {
        "life": Clock("Exponential(rate=1)", when="ok == 1", then="ok = 0"),
        "fix": Clock("Exponential(rate=2)", when="ok == 0", then="ok = 1"),
    }
    gap = 0.7 - 2 / 3
    measures = {
        "at_once": ("reliability(0)", 0.7),
        "survives": ("reliability(0.5)", 0.7 * math.exp(-0.5)),
        "fails": ("unreliability(0.5)", 1 - 0.7 * math.exp(-0.5)),
        "works": ("point_availability(0.2)", 2 / 3 + gap * math.exp(-0.6)),
        "mission": ("mean_availability(2)", 2 / 3 - gap * math.expm1(-6) / 6),
        "square": ("E(time_to_failure^2)", 1.4),
        "until": ("mean_time_to(ok == 1)", 0.15),
    }
    start = [Branch(0.3, "ok = 0"), Branch(0.7, "ok = 1")]
    built_in = {"availability": 2 / 3, "mean_time_to_failure": 0.7}
    return _with(measures, built_in, variables={"ok": 1}, clocks=clocks, up="ok == 1", initial=start)


def mixed_population():
    """A tenth of the units are weak, and the law reads which kind this one is."""
    clocks = {"life": Clock("Weibull(shape=2, scale=1 if weak == 1 else 10)", when="ok == 1", then="ok = 0")}
    measures = {
        "survives": ("reliability(2)", 0.1 * math.exp(-4) + 0.9 * math.exp(-0.04)),
        "square": ("E(time_to_failure^2)", 90.1),
        "is_weak": ("eventually(weak == 1)", 0.1),
    }
    start = [Branch(0.1, "weak = 1"), Branch(0.9)]
    return _with(measures, variables={"ok": 1, "weak": 0}, clocks=clocks, up="ok == 1", initial=start)


def two_of_three_without_repair():
    def survival(t):
        p = math.exp(-((t / 80) ** 1.5))
        return 3 * p**2 - 2 * p**3

    mean, square = _integral(survival), _integral(lambda t: 2 * t * survival(t))
    measures = {
        "survives": ("reliability(90)", survival(90)),
        "works": ("point_availability(30)", survival(30)),
        "mission": ("mean_availability(90)", _integral(survival, 0, 90) / 90),
        "spread": ("sqrt(E(time_to_failure^2) - mean_time_to_failure^2)", math.sqrt(square - mean**2)),
        "cube": ("E(time_to_failure^3)", _integral(lambda t: 3 * t * t * survival(t))),
        "given": ("reliability(90)/reliability(30)", survival(90) / survival(30)),
    }
    unit = Unit("u", life="Weibull(shape=1.5, scale=80)", repair="none", count=3)
    return _with(measures, {"mean_time_to_failure": mean}, units=[unit], structure="2 of 3")


def seldom_failing_mission():
    """Most samples hold no failure at all."""
    unit = Unit("u", life="Exponential(rate=1e-5)", repair="none")
    measures = {
        "fails": ("unreliability(1)", -math.expm1(-1e-5)),
        "loss": ("1e6*(1 - mean_availability(1))", 5),
    }
    return _with(measures, units=[unit])


def _periodic_replacement(law, cumulative_hazard):
    """Barlow and Hunter's policy: H(T) minimal repairs in each period."""
    clocks = {"fail": Clock(law, minimal_repair=True), "block": Clock("Deterministic(2)", restart="fail")}
    return _with({"repairs": ("rate(fail)", cumulative_hazard / 2)}, clocks=clocks)


def minimal_repair():
    return _periodic_replacement("Weibull(shape=2.5, scale=1)", 2**2.5)


def minimal_repair_of_a_bounded_law():
    return _periodic_replacement("Uniform(0, 2.5)", math.log(5))


def minimal_repair_by_survival():
    return _periodic_replacement("Survival(exp(-t/2 - t^2/4))", 2)


def minimal_repair_of_a_shifted_law():
    return _periodic_replacement("Gamma(shape=3, rate=2, shift=0.5)", -stats.gamma(3, scale=0.5).logsf(1.5))


def replaced_at_the_third_failure():
    """Repairs take time, in which the unit does not age. The third failure comes at the age Γ(3 + 1/2)/Γ(3)."""
    clocks = {
        "fail": Clock(
            "Weibull(shape=2, scale=1)", when="k < 3", paused="ok == 0", then="k = k + 1; ok = 0", minimal_repair=True
        ),
        "fix": Clock("Exponential(mean=0.2)", when="ok == 0", then="ok = 1; k = k if k < 3 else 0"),
    }
    age = special.gamma(3.5) / 2
    built_in = {"availability": age / (age + 0.6), "mean_time_to_failure": special.gamma(1.5)}
    measures = {"until": ("mean_time_to(k == 3)", age + 0.4)}
    return _with(measures, built_in, variables={"ok": 1, "k": 0}, clocks=clocks, up="ok == 1")


def imperfect_repair():
    """Brown and Proschan: a failure ends the unit with the chance 1/4, so its life has the survival function F̄^¼."""
    fail = Clock(
        "Weibull(shape=2, scale=1)", when="ok == 1", then=[Branch(0.25, "ok = 0"), Branch(0.75)], minimal_repair=True
    )
    clocks = {"fail": fail, "fix": Clock("Deterministic(1)", when="ok == 0", then="ok = 1")}
    life = 2 * special.gamma(1.5)
    measures = {"failures": ("rate(fail)", 4 / (life + 1)), "survives": ("reliability(2)", math.exp(-1))}
    built_in = {"availability": life / (life + 1), "mean_time_to_failure": life}
    return _with(measures, built_in, variables={"ok": 1}, clocks=clocks, up="ok == 1")


def replaced_at_random():
    """With H(t) = t³ and a replacement after an exponential time, the number of repairs in a life is very skew."""
    clocks = {
        "fail": Clock("Weibull(shape=3, scale=1)", minimal_repair=True),
        "new": Clock("Exponential(mean=1)", restart="fail"),
    }
    return _with({"repairs": ("rate(fail)", 6)}, clocks=clocks)


def heavy_tail_cut_short():
    """Age replacement at 3 of a life that has no mean."""
    clocks = {
        "life": Clock("Lomax(shape=0.5, scale=1)", when="ok == 1", then="ok = 0"),
        "age": Clock("Deterministic(3)", when="ok == 1", then="ok = 0"),
        "fix": Clock("Uniform(0, 2)", when="ok == 0", then="ok = 1"),
    }
    built_in = {"availability": 2 / 3, "mean_time_to_failure": 2}
    measures = {"square": ("E(time_to_failure^2)", 16 / 3)}
    return _with(measures, built_in, variables={"ok": 1}, clocks=clocks, up="ok == 1")


def barely_finite_variance():
    unit = Unit("u", life="Lomax(shape=2.2, mean=4)", repair="Pareto(shape=2.5, mean=1)")
    return _with({}, {"availability": 0.8, "mean_time_to_failure": 4, "mean_down_time": 1}, units=[unit])


def skew_moments():
    unit = Unit("u", life="Lognormal(mu=0, sigma=1)", repair="none")
    measures = {"square": ("E(time_to_failure^2)", math.exp(2)), "root": ("E(time_to_failure^0.5)", math.exp(1 / 8))}
    return _with(measures, units=[unit])


SYSTEMS = [
    machine_repair,
    infinitely_many_servers,
    law_kept_after_its_draw,
    geometric_process,
    rates_of_zero,
    kernel,
    competing_risks,
    gamblers_ruin,
    random_start,
    mixed_population,
    two_of_three_without_repair,
    seldom_failing_mission,
    minimal_repair,
    minimal_repair_of_a_bounded_law,
    minimal_repair_by_survival,
    minimal_repair_of_a_shifted_law,
    replaced_at_the_third_failure,
    imperfect_repair,
    replaced_at_random,
    heavy_tail_cut_short,
    barely_finite_variance,
    skew_moments,
]
