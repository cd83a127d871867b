"""Every named law with the scale c, and its survival function in mpmath, written without the toolkit."""

from support import mp

from semimarkov import Clock, Model


def _normal(z):
    return mp.erfc(z / mp.sqrt(2)) / 2


def _inverse_gaussian(x):
    return _normal(mp.sqrt(3 / x) * (x - 1)) - mp.exp(6) * _normal(mp.sqrt(3 / x) * (x + 1))


def _with_a_cycle(x):
    return (4 * mp.exp(-x) - mp.exp(-4 * x)) / 3


SURVIVAL_FUNCTIONS = {  # F̄ at the time x·c, and the corners in x
    "Exponential(mean=c)": (lambda x: mp.exp(-x), []),
    "Erlang(3, rate=2/c)": (lambda x: (1 + 2 * x + 2 * x**2) * mp.exp(-2 * x), []),
    "Gamma(1.5, scale=c)": (lambda x: mp.erfc(mp.sqrt(x)) + 2 * mp.sqrt(x / mp.pi) * mp.exp(-x), []),
    "Weibull(2.5, scale=c)": (lambda x: mp.exp(-(x**2.5)), []),
    "Weibull(0.25, scale=c)": (lambda x: mp.exp(-(x**0.25)), []),
    "Lognormal(mu=log(c), sigma=0.5)": (lambda x: _normal(2 * mp.log(x)), []),
    "Uniform(c/2, 2*c)": (lambda x: min(1, max(0, (2 - x) / 1.5)), [0.5, 2]),
    "Deterministic(c)": (lambda x: mp.mpf(x < 1), [1]),
    "Hypoexponential(1/c, 3/c)": (lambda x: 1.5 * mp.exp(-x) - 0.5 * mp.exp(-3 * x), []),
    "Hyperexponential([0.25, 0.75], [0.5/c, 2/c])": (lambda x: mp.exp(-x / 2) / 4 + 0.75 * mp.exp(-2 * x), []),
    "PhaseType([1, 0], [[-3/c, 3/c], [2/(3*c), -2/c]])": (_with_a_cycle, []),
    "Rayleigh(scale=c)": (lambda x: mp.exp(-x * x / 2), []),
    "Normal(mean=c, sd=c/2)": (lambda x: _normal(2 * x - 2) / _normal(-2), []),
    "Lomax(1.5, scale=c)": (lambda x: (1 + x) ** -1.5, []),
    "Pareto(5, scale=c)": (lambda x: max(x, 1) ** -5, [1]),
    "Gompertz(shape=0.5, scale=c)": (lambda x: mp.exp((1 - mp.exp(min(x, 50))) / 2), []),
    "LogLogistic(5, scale=c)": (lambda x: 1 / (1 + x**5), []),
    "InverseGaussian(mean=c, shape=3*c)": (_inverse_gaussian, []),
    "Weibull(0.5, scale=c, shift=c/4)": (lambda x: mp.exp(-mp.sqrt(max(x - 0.25, 0))), [0.25]),
    "Survival(exp(-t/c - (t/c)^2/4))": (lambda x: mp.exp(-x - x * x / 4), []),
}


def transform(law, s, c, digits):
    """E exp(−sX) = 1 − s·∫ exp(−st)·F̄(t) dt."""
    survival, corners = SURVIVAL_FUNCTIONS[law]
    with mp.workdps(digits):
        ends = [*sorted({0, *corners, 1, 2, 4, 16}), mp.inf]
        return 1 - s * c * mp.quad(lambda x: mp.exp(-s * c * x) * survival(x), ends)


def cold_standby(life, repair):
    """Two units and one repairer. The mean up time is E α / P(β > α)."""
    clocks = {
        "alpha": Clock(life, when="j < 2", then="j = j + 1"),
        "beta": Clock(repair, when="j > 0", then="j = j - 1"),
    }
    return Model(parameters={"a": 0.5, "c": 1}, variables={"j": 0}, clocks=clocks, up="j < 2")
