"""The normal, Pareto, Lomax, Gompertz, log-logistic and inverse Gaussian laws.

Where scipy.stats has the law, `shape` and `scale` mean what they mean there.

Reference: N. L. Johnson, S. Kotz and N. Balakrishnan, Continuous Univariate Distributions, 2nd edition, 1994 and 1995.
"""

from dataclasses import dataclass, replace
from math import factorial

import sympy

from semimarkov.symbolic.functions import AGE, Expr, Greatest, sign_of
from semimarkov.symbolic.modelling.law_arguments import CV, MEAN, SCALE, SHAPE, LawArgument, Signs, Spelling, require
from semimarkov.symbolic.modelling.laws import POSITIVE_AXIS, Law, Sign, Support, moment_integral
from semimarkov.symbolic.modelling.shifted_law import shifted

_LEAST_DEVIATIONS = sympy.Rational("1.6448536")  # of a normal law's mean from 0; then 5 % of its mass is below 0


def _exceeds(shape: Expr, order: int) -> bool | None:
    """Whether a law whose F̄ falls like a power, t^(−shape), has the moment of this order."""
    sign = sign_of(shape - order)
    return None if sign is None else sign > 0


def _over_margin(shape: Expr, order: int) -> Expr:
    """1/(shape − order). It is infinite, as the moment is, at every value of a symbol that makes this negative."""
    return 1 / Greatest(shape - order, 0)


@dataclass(frozen=True)
class Normal(Law):
    """The normal law of the mean μ and the standard deviation σ, conditioned to be positive.

        F̄(t) = erfc((t − μ) / (σ√2)) / erfc(−μ / (σ√2))

    So its own mean is a little above μ. See Johnson, Kotz and Balakrishnan, volume 1.
    """

    mu: Expr
    sigma: Expr

    is_conditioned = True

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        mean = replace(MEAN, aliases=("mu",))
        deviation = LawArgument("sd", aliases=("sigma", "std"))
        variance = LawArgument("variance", aliases=("var",))

        def by_deviation(mu: Expr, sigma: Expr) -> Law:
            cause = "over 5 % of this normal law is below 0; use a smaller sd, or a law such as Gamma(mean=..., cv=...)"
            require(mu - _LEAST_DEVIATIONS * sigma, Signs.NOT_NEGATIVE, cause)
            return Normal(mu, sigma)

        return [
            Spelling(
                "Normal",
                {
                    (mean, deviation): by_deviation,
                    (mean, variance): lambda mu, square: by_deviation(mu, sympy.sqrt(square)),
                    (mean, CV): lambda mu, cv: by_deviation(mu, mu * cv),
                },
            )
        ]

    @property
    def cut_off(self) -> Expr:
        """The mass that the normal law has below 0."""
        return sympy.erfc(self.mu / (self.sigma * sympy.sqrt(2))) / 2

    def constraints(self) -> list[Expr]:
        return [self.mu - _LEAST_DEVIATIONS * self.sigma]

    def moment(self, order: int) -> Expr:
        """By parts, mₖ = μ·mₖ₋₁ + (k − 1)·σ²·mₖ₋₂, and m₁ = μ + σ²·f(0)."""
        bell = sympy.exp(-((self.mu / self.sigma) ** 2) / 2) / sympy.sqrt(2 * sympy.pi)
        before, moment = sympy.S.One, self.mu + self.sigma * bell / (1 - self.cut_off)
        for k in range(2, order + 1):
            before, moment = moment, self.mu * moment + (k - 1) * self.sigma**2 * before
        return moment

    def survival(self, t: Expr) -> Expr:
        if t == 0:
            return sympy.S.One
        return sympy.erfc((t - self.mu) / (self.sigma * sympy.sqrt(2))) / (2 - 2 * self.cut_off)

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.oo]

    @property
    def remark(self) -> str:
        return "the normal law is conditioned to be positive"


@dataclass(frozen=True)
class Lomax(Law):
    """The Lomax law of shape a and scale c. Only its moments of an order below a are finite.

        F̄(t) = (1 + t/c)⁻ᵃ

    Shifted by c it is Pareto's law, with F̄(t) = (c/t)ᵃ from c on. See Johnson, Kotz and Balakrishnan, volume 1.
    """

    shape: Expr
    scale: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        shape = replace(SHAPE, aliases=("alpha",))
        least = replace(SCALE, aliases=("xm", "minimum"))

        def by_mean(a: Expr, mean: Expr) -> Lomax:
            require(a - 1, Signs.POSITIVE, "the mean is infinite unless the shape is above 1")
            return Lomax(a, mean * (a - 1))

        def by_cv(mean: Expr, cv: Expr) -> Law:
            require(cv - 1, Signs.POSITIVE, "cv must be above 1")
            return by_mean(2 * cv**2 / (cv**2 - 1), mean)

        def pareto(a: Expr, c: Expr) -> Law:
            return shifted(Lomax(a, c), c)

        def pareto_by_mean(a: Expr, mean: Expr) -> Law:
            return pareto(a, by_mean(a, mean).scale / a)

        return [
            Spelling(
                "Pareto",
                {
                    (shape, least): pareto,
                    (shape, MEAN): pareto_by_mean,
                    (MEAN, CV): lambda mean, cv: pareto_by_mean(1 + sympy.sqrt(1 + 1 / cv**2), mean),
                },
                positional=(shape,),
            ),
            Spelling("Lomax", {(shape, SCALE): Lomax, (shape, MEAN): by_mean, (MEAN, CV): by_cv}, positional=(shape,)),
        ]

    def constraints(self) -> list[Expr]:
        """They follow from the arguments, unless those are a mean."""
        return [self.shape, self.scale]

    def moment(self, order: int) -> Expr:
        if self.has_finite_moment(order) is False:
            return sympy.oo
        margins = (_over_margin(self.shape, j) for j in range(1, order + 1))
        return factorial(order) * self.scale**order * sympy.Mul(*margins)

    def survival(self, t: Expr) -> Expr:
        return (1 + t / self.scale) ** -self.shape

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.S.Zero]

    def has_finite_moment(self, order: int) -> bool | None:
        return _exceeds(self.shape, order)


@dataclass(frozen=True)
class Gompertz(Law):
    """The Gompertz law of shape η and scale c. Its hazard rate is a·exp(bt), with a = η/c and b = 1/c.

        F̄(t) = exp(−η·(exp(t/c) − 1))

    See Johnson, Kotz and Balakrishnan, volume 2.
    """

    shape: Expr
    scale: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        shape = LawArgument("shape", aliases=("eta",))
        hazard = LawArgument("a"), LawArgument("b")
        return [Spelling("Gompertz", {(shape, SCALE): Gompertz, hazard: lambda a, b: Gompertz(a / b, 1 / b)})]

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        return moment_integral(order, self.survival(AGE), *POSITIVE_AXIS)

    def survival(self, t: Expr) -> Expr:
        return sympy.exp(self.shape * (1 - sympy.exp(t / self.scale)))

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.oo]


@dataclass(frozen=True)
class LogLogistic(Law):
    """The log-logistic law of shape b and scale c, which is its median. Only its moments below b are finite.

        F̄(t) = 1 / (1 + (t/c)ᵇ),    E[Xᵏ] = cᵏ·Γ(1 + k/b)·Γ(1 − k/b)

    See Johnson, Kotz and Balakrishnan, volume 2.
    """

    shape: Expr
    scale: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        scale = replace(SCALE, aliases=("median",))

        def by_mean(shape: Expr, mean: Expr) -> Law:
            require(shape - 1, Signs.POSITIVE, "the mean is infinite unless the shape is above 1")
            factor = sympy.gamma(1 + 1 / shape, evaluate=False) * sympy.gamma(2 - 1 / shape, evaluate=False)
            return LogLogistic(shape, mean * (shape - 1) / (shape * factor))

        return [Spelling("LogLogistic", {(SHAPE, scale): LogLogistic, (SHAPE, MEAN): by_mean}, positional=(SHAPE,))]

    def constraints(self) -> list[Expr]:
        """The sign of the scale, which does not follow from the arguments if those are a mean."""
        return [sympy.Mul(*(factor for factor in sympy.Mul.make_args(self.scale) if not factor.has(sympy.gamma)))]

    def moment(self, order: int) -> Expr:
        if self.has_finite_moment(order) is False:
            return sympy.oo
        ratio = order / self.shape
        gammas = sympy.gamma(1 + ratio, evaluate=False) * sympy.gamma(2 - ratio, evaluate=False)
        return self.scale**order * gammas * self.shape * _over_margin(self.shape, order)

    def survival(self, t: Expr) -> Expr:
        return 1 / (1 + (t / self.scale) ** self.shape)

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.S.Zero]

    def has_finite_moment(self, order: int) -> bool | None:
        return _exceeds(self.shape, order)


@dataclass(frozen=True)
class InverseGaussian(Law):
    """The law of the time at which a Brownian motion with a drift first reaches a level, of mean μ and shape λ.

        f(t) = √(λ/2πt³)·exp(−λ·(t − μ)² / 2μ²t)

    See Johnson, Kotz and Balakrishnan, volume 1.
    """

    mean: Expr
    shape: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        mean = replace(MEAN, aliases=("mu",))
        shape = LawArgument("shape", aliases=("lambda", "lam"))

        def by_cv(mu: Expr, cv: Expr) -> Law:
            return InverseGaussian(mu, mu / cv**2)

        return [Spelling("InverseGaussian", {(mean, shape): InverseGaussian, (mean, CV): by_cv})]

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        """By parts, mₖ₊₁ = μ²·((2k − 1)·mₖ/λ + mₖ₋₁)."""
        before, moment = sympy.S.One, self.mean
        for k in range(1, order):
            before, moment = moment, self.mean**2 * ((2 * k - 1) * moment / self.shape + before)
        return moment

    def survival(self, t: Expr) -> Expr:
        root = sympy.sqrt(self.shape / (2 * t))
        reflected = sympy.exp(2 * self.shape / self.mean) * sympy.erfc(root * (t / self.mean + 1))
        return (sympy.erfc(root * (t / self.mean - 1)) - reflected) / 2

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [self.shape / (2 * self.mean**2)]
