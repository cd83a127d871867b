"""The probability laws of clocks. A law is one class, which holds all that is known of it in exact expressions.

Defining a subclass of `Law` enters it in `LAWS`, where the parser finds its names. Each numerical method registers
what it needs of a law beside its own code, and raises `missing_piece` for a law that has none. docs/development.md has
the recipe for a new law, and tests/numeric/test_laws.py checks every piece of every law. More laws are in
`further_laws`, `shifted_law`, `survival_law` and `scipy_laws`.

References
----------
N. L. Johnson, S. Kotz and N. Balakrishnan, Continuous Univariate Distributions, 2nd edition, 1994 and 1995.
M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models: An Algorithmic Approach, 1981.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from graphlib import CycleError, TopologicalSorter
from math import factorial
from typing import ClassVar, NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import AGE, Above, Expr, Greatest, WeibullShape
from semimarkov.symbolic.modelling.exponential_polynomials import Series, combine, convolve, series_at
from semimarkov.symbolic.modelling.law_arguments import (
    CV,
    MEAN,
    RATE,
    SCALE,
    SHAPE,
    LawArgument,
    Signs,
    Spelling,
    require,
    require_size,
)

Sign: TypeAlias = Callable[[Expr], int | None]
"""The sign of an expression in the parameters, or None if it is not known."""

LAWS: list[type["Law"]] = []
"""Every class of law, in the order of definition."""

_MOST_TERMS_SHOWN = 10  # of an Erlang survival function; a longer sum is easier to read as an incomplete gamma function
_INDEX_MARGIN = 0.01  # a factor log t changes a tail's measured index by less than this
_INDEX_ROUNDING = 1e-12


class Phases(NamedTuple):
    """A phase-type law: the chances of its first phases, and each phase's rates to others, or to the end, None."""

    initial: Sequence[tuple[int, Expr | int]]
    steps: Sequence[Sequence[tuple[int | None, Expr]]]


class Support(NamedTuple):
    """The least and the greatest value of a law. Between them its density is smooth, but at the law's `corners`."""

    low: Expr
    high: Expr


POSITIVE_AXIS = Support(sympy.S.Zero, sympy.oo)


class Law(ABC):
    """The distribution of a clock's time X ≥ 0, with the survival function F̄(t) = P(X > t).

    A law must define all that is abstract. `series`, `phases` and `diverges_at_decay_rate` only allow shortcuts, so
    a law that leaves them as they are here loses some closed forms, but gets no wrong result.
    """

    diverges_at_decay_rate: ClassVar[bool] = False
    """Whether E exp(λX) is known to be infinite at the decay rate λ itself."""

    has_positive_density: ClassVar[bool] = True
    """Whether the density is known to be positive everywhere inside the support."""

    is_conditioned: ClassVar[bool] = False
    """Whether the law is the positive part of one that can be negative."""

    def __init_subclass__(cls) -> None:
        LAWS.append(cls)

    @classmethod
    @abstractmethod
    def spellings(cls) -> list[Spelling["Law"]]:
        """The names by which users write the law, each with its arguments."""

    @abstractmethod
    def constraints(self) -> list[Expr]:
        """What must be positive, if it holds a symbol, besides the arguments themselves."""

    @abstractmethod
    def moment(self, order: int) -> Expr:
        """E[X^order]. It may be an integral, and is ∞ if it is known not to be finite."""

    @abstractmethod
    def survival(self, t: Expr) -> Expr | None:
        """F̄(t) for t ≥ 0, if it has a closed form."""

    @abstractmethod
    def support(self) -> Support:
        """The range of X."""

    @abstractmethod
    def decay_rates(self, sign: Sign) -> list[Expr]:
        """The rates λ of the terms exp(−λt) of the tail.

        This is [∞] if the tail is lighter than any exponential, [0] if it is heavier, and [] if that is not known.
        """

    @cached_property
    def series(self) -> Series | None:
        """F̄ as an exponential polynomial, if it is one."""
        return None

    @cached_property
    def phases(self) -> Phases | None:
        """The Markov chain whose time to absorption is X, if there is one."""
        return None

    def corners(self) -> list[Expr]:
        """The positive times, in order, at which F̄ is not smooth."""
        return [end for end in dict.fromkeys(self.support()) if end not in POSITIVE_AXIS]

    def has_finite_moment(self, order: int) -> bool | None:
        """Whether E[X^order] is finite. None says that this depends on a symbol, or is not known."""
        return True

    @property
    def remark(self) -> str:
        """What the output must say about the law, such as that it is conditioned; usually nothing."""
        return ""

    @property
    def is_bounded(self) -> bool:
        """Whether X has a greatest value."""
        return bool(self.support().high != sympy.oo)

    @property
    def has_full_support(self) -> bool:
        """Whether X can be as small and as large as one likes. If not, F̄ has a kink at each end of the support."""
        return self.support() == POSITIVE_AXIS


def moment_integral(order: int, survival: Expr, low: Expr, high: Expr) -> Expr:
    """What lies between two times of E[Xᵏ] = ∫ k·tᵏ⁻¹·F̄(t) dt, where F̄ is a smooth formula in `AGE`."""
    return sympy.Integral(order * AGE ** (order - 1) * survival, (AGE, low, high))


def has_moment_by_index(index: float, order: int) -> bool | None:
    """Whether a moment is finite, if F̄ was measured to fall like t^(−index)."""
    if index > order + _INDEX_MARGIN:
        return True
    return False if index < order + _INDEX_ROUNDING else None


def all_spellings() -> dict[str, Spelling[Law]]:
    """Every name of a law that users may write."""
    return _spellings_of(tuple(LAWS))


@cache
def _spellings_of(classes: tuple[type[Law], ...]) -> dict[str, Spelling[Law]]:
    spellings: dict[str, Spelling[Law]] = {}
    for law_class in classes:
        if "spellings" not in vars(law_class):
            raise NotImplementedError(f"{law_class.__name__} has no spellings: define them in its class")
        for spelling in law_class.spellings():
            if spelling.name in spellings:
                raise TypeError(f"two laws have the name {spelling.name}")
            spellings[spelling.name] = spelling
    return spellings


def missing_piece(law: Law, piece: Callable[..., object]) -> NotImplementedError:
    """The error for a law that is not registered with `piece`, a function that dispatches on the law's class."""
    name = piece.__name__
    return NotImplementedError(f"{type(law).__name__} has no {name}: add @{name}.register in {piece.__module__}")


@dataclass(frozen=True)
class Gamma(Law):
    """The gamma law of shape a and rate λ; Erlang's if the shape is a whole number.

        f(t) = λᵃ·tᵃ⁻¹·exp(−λt) / Γ(a)

    See Johnson, Kotz and Balakrishnan, volume 1.
    """

    shape: Expr
    rate: Expr

    diverges_at_decay_rate = True  # exp(λt)·f(t) is a multiple of tᵃ⁻¹

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        order = LawArgument("k", is_order=True)

        def by_mean(shape: Expr, mean: Expr) -> Law:
            return Gamma.of(shape, shape / mean)

        return [
            Spelling("Erlang", {(order, RATE): Gamma.of, (order, MEAN): by_mean}, positional=(order,)),
            Spelling(
                "Gamma",
                {
                    (SHAPE, RATE): Gamma.of,
                    (SHAPE, MEAN): by_mean,
                    (SHAPE, SCALE): lambda shape, scale: Gamma.of(shape, 1 / scale),
                    (MEAN, CV): lambda mean, cv: Gamma.of(1 / cv**2, 1 / (mean * cv**2)),
                },
                positional=(SHAPE,),
            ),
        ]

    @staticmethod
    def of(shape: Expr | int, rate: Expr) -> Law:
        """With the shape 1 it is an `Exponential`, so that the solvers see that it has no memory."""
        if shape == 1:
            return Exponential(sympy.S(shape), rate)
        return Gamma(sympy.S(shape), rate)

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        return sympy.Mul(*(self.shape + j for j in range(order))) / self.rate**order

    def survival(self, t: Expr) -> Expr:
        if self.series is not None and self.shape <= _MOST_TERMS_SHOWN:
            return series_at(self.series, t)
        return sympy.uppergamma(self.shape, self.rate * t, evaluate=False) / sympy.gamma(self.shape, evaluate=False)

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [self.rate]

    @cached_property
    def series(self) -> Series | None:
        if not isinstance(self.shape, sympy.Integer) or self.shape > limits.POLYNOMIAL_DEGREE:
            return None
        return {(self.rate, k): self.rate**k / factorial(k) for k in range(self.shape)}

    @cached_property
    def phases(self) -> Phases | None:
        if not isinstance(self.shape, sympy.Integer) or self.shape > limits.POLYNOMIAL_DEGREE:
            return None
        following = [*range(1, self.shape), None]
        return Phases([(0, 1)], [[(phase, self.rate)] for phase in following])


@dataclass(frozen=True)
class Exponential(Gamma):
    """The gamma law of shape 1. Such a clock has no memory, and needs no coordinate.

        F̄(t) = exp(−λt)

    See Johnson, Kotz and Balakrishnan, volume 1.
    """

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        return [
            Spelling(
                "Exponential", {(RATE,): lambda rate: Gamma.of(1, rate), (MEAN,): lambda mean: Gamma.of(1, 1 / mean)}
            )
        ]


@dataclass(frozen=True)
class Weibull(Law):
    """The Weibull law of shape k and scale c.

        F̄(t) = exp(−(t/c)ᵏ)

    See Johnson, Kotz and Balakrishnan, volume 1.
    """

    shape: Expr
    scale: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        def by_scale(shape: Expr, scale: Expr) -> Law:
            require_size("shape", shape, *limits.WEIBULL_SHAPES)
            return Gamma.of(1, 1 / scale) if shape == 1 else Weibull(shape, scale)

        def by_mean(shape: Expr, mean: Expr) -> Law:
            return by_scale(shape, mean / by_scale(shape, sympy.S.One).moment(1))

        def by_cv(mean: Expr, cv: Expr) -> Law:
            return by_mean(WeibullShape(cv), mean)

        two = sympy.Integer(2)
        mode = replace(SCALE, aliases=("sigma", "mode"))  # of Rayleigh's law, whose F̄ is exp(−t²/2σ²)
        return [
            Spelling(
                "Weibull", {(SHAPE, SCALE): by_scale, (SHAPE, MEAN): by_mean, (MEAN, CV): by_cv}, positional=(SHAPE,)
            ),
            Spelling(
                "Rayleigh",
                {(mode,): lambda sigma: by_scale(two, sigma * sympy.sqrt(2)), (MEAN,): lambda m: by_mean(two, m)},
            ),
        ]

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        return self.scale**order * sympy.gamma(1 + order / self.shape, evaluate=False)

    def survival(self, t: Expr) -> Expr:
        return sympy.exp(-((t / self.scale) ** self.shape))

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        side = sign(self.shape - 1)
        if side == 1:
            return [sympy.oo]
        if side == -1:
            return [sympy.S.Zero]
        return []


@dataclass(frozen=True)
class Lognormal(Law):
    """The law of exp(μ + σZ), where Z is standard normal.

        F̄(t) = erfc((log t − μ) / (σ√2)) / 2

    See Johnson, Kotz and Balakrishnan, volume 1.
    """

    mu: Expr
    sigma: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        mu = LawArgument("mu", Signs.ANY, sizes=limits.LAW_SHAPES["mu"])
        sigma = LawArgument("sigma", sizes=limits.LAW_SHAPES["sigma"])

        def by_cv(mean: Expr, cv: Expr) -> Law:
            variance = sympy.log(1 + cv**2)
            return Lognormal(sympy.log(mean) - variance / 2, sympy.sqrt(variance))

        return [Spelling("Lognormal", {(mu, sigma): Lognormal, (MEAN, CV): by_cv})]

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        return sympy.exp(order * self.mu + order**2 * self.sigma**2 / 2)

    def survival(self, t: Expr) -> Expr:
        return sympy.erfc((sympy.log(t) - self.mu) / (self.sigma * sympy.sqrt(2))) / 2

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.S.Zero]


@dataclass(frozen=True)
class Uniform(Law):
    """The uniform law from a to b.

        F̄(t) = ((b − t)⁺ − (a − t)⁺) / (b − a)

    See Johnson, Kotz and Balakrishnan, volume 2.
    """

    low: Expr
    high: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        ends = (LawArgument("a", Signs.NOT_NEGATIVE), LawArgument("b"))

        def by_ends(a: Expr, b: Expr) -> Law:
            require(b - a, Signs.POSITIVE, "b must be greater than a")
            return Uniform(a, b)

        return [Spelling("Uniform", {ends: by_ends}, positional=ends)]

    def constraints(self) -> list[Expr]:
        return [self.high - self.low]

    def moment(self, order: int) -> Expr:
        return sympy.Add(*(self.low**j * self.high ** (order - j) for j in range(order + 1))) / (order + 1)

    def survival(self, t: Expr) -> Expr:
        return (Greatest(self.high - t, 0) - Greatest(self.low - t, 0)) / (self.high - self.low)

    def support(self) -> Support:
        return Support(self.low, self.high)

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.oo]


@dataclass(frozen=True)
class Deterministic(Law):
    """A fixed time h, which may be 0. It has no density: F̄(t) is 1 for t < h, and 0 from then on."""

    value: Expr

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        length = LawArgument("h", Signs.NOT_NEGATIVE)
        return [Spelling("Deterministic", {(length,): Deterministic}, positional=(length,))]

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        return self.value**order

    def survival(self, t: Expr) -> Expr:
        return Above(self.value - t)

    def support(self) -> Support:
        return Support(self.value, self.value)

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.oo]


@dataclass(frozen=True)
class PhaseType(Law):
    """The time to absorption of a Markov chain with the initial chances α and the generator S.

        F̄(t) = α·exp(St)·1,    E[Xᵏ] = k!·α·(−S)⁻ᵏ·1

    In a hypoexponential law the phases follow each other, and in a hyperexponential one a single phase is chosen.
    See Neuts.
    """

    initial: tuple[Expr, ...]
    generator: tuple[tuple[Expr, ...], ...]

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        rates = LawArgument("rates", depth=1)
        means = LawArgument("means", depth=1)
        chances = LawArgument("probabilities", Signs.NOT_NEGATIVE, depth=1)
        chain = (LawArgument("initial", Signs.NOT_NEGATIVE, depth=1), LawArgument("generator", Signs.ANY, depth=2))
        return [
            Spelling("Hypoexponential", {(rates,): cls._in_series}, positional=(rates,), variadic=True),
            Spelling(
                "Hyperexponential",
                {
                    (chances, rates): cls._in_parallel,
                    (chances, means): lambda p, times: cls._in_parallel(p, [1 / mean for mean in times]),
                    (MEAN, CV): cls._balanced,
                },
                positional=(chances, rates),
            ),
            Spelling("PhaseType", {chain: cls._checked}, positional=chain),
        ]

    @classmethod
    def _checked(cls, initial: list[Expr], generator: list[list[Expr]]) -> Law:
        size = len(initial)
        if len(generator) != size or any(len(row) != size for row in generator):
            raise InputError(f"the generator must have {size} rows of {size} rates, one for each phase")
        require(sympy.Add(*initial) - 1, Signs.ZERO, f"the probabilities sum to {sympy.Add(*initial)}, not 1")
        for i, row in enumerate(generator):
            require(sympy.Add(*row), Signs.NOT_POSITIVE, f"row {i + 1} of the generator has a positive sum")
            for rate in row[:i] + row[i + 1 :]:
                require(rate, Signs.NOT_NEGATIVE, f"row {i + 1} of the generator has a negative rate off the diagonal")
        if not cls._always_ends(generator):
            raise InputError("some phase never ends, so the mean is infinite")
        if size == 1:
            return Gamma.of(1, -generator[0][0])
        return PhaseType(tuple(map(sympy.S, initial)), tuple(tuple(map(sympy.S, row)) for row in generator))

    @staticmethod
    def _always_ends(generator: list[list[Expr]]) -> bool:
        """Whether absorption can be reached from every phase."""
        ending = [i for i, row in enumerate(generator) if sympy.Add(*row) != 0]
        waiting = list(ending)
        while waiting:
            target = waiting.pop()
            sources = [i for i, row in enumerate(generator) if row[target] != 0 and i not in ending]
            ending += sources
            waiting += sources
        return len(ending) == len(generator)

    @classmethod
    def _in_series(cls, rates: list[Expr]) -> Law:
        size = len(rates)
        if len(set(rates)) == 1:
            return Gamma.of(size, rates[0])
        generator = _diagonal([-rate for rate in rates])
        for i in range(size - 1):
            generator[i][i + 1] = rates[i]
        return cls._checked([sympy.S.One] + [sympy.S.Zero] * (size - 1), generator)

    @classmethod
    def _in_parallel(cls, chances: list[Expr], rates: list[Expr]) -> Law:
        if len(chances) != len(rates):
            raise InputError("there must be one probability for each rate or mean")
        return cls._checked(chances, _diagonal([-rate for rate in rates]))

    @classmethod
    def _balanced(cls, mean: Expr, cv: Expr) -> Law:
        """Two phases in parallel that contribute equally to the mean."""
        require(cv - 1, Signs.NOT_NEGATIVE, "cv must be at least 1")
        p = (1 + sympy.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
        return cls._in_parallel([p, 1 - p], [2 * p / mean, 2 * (1 - p) / mean])

    def constraints(self) -> list[Expr]:
        """The chances sum to 1 only if no symbol is left in their sum, and no step between phases may vanish."""
        rates = [rate for row in self.phases.steps for _, rate in row]
        return [sympy.expand(sympy.Add(*self.initial) - 1), *rates]

    def moment(self, order: int) -> Expr:
        column = sympy.ones(len(self.initial), 1)
        for _ in range(order):
            column = (-sympy.Matrix(self.generator)).LUsolve(column)
        return factorial(order) * sympy.expand_mul(sympy.Matrix(self.initial).dot(column))

    def survival(self, t: Expr) -> Expr | None:
        return None if self.series is None else series_at(self.series, t)

    def support(self) -> Support:
        return POSITIVE_AXIS

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return list(dict.fromkeys(rate for rate, _ in self.series or {}))

    @cached_property
    def phases(self) -> Phases:
        steps = []
        for i, row in enumerate(self.generator):
            moves: list[tuple[int | None, Expr]] = [(j, rate) for j, rate in enumerate(row) if j != i]
            moves.append((None, -sympy.Add(*row)))
            steps.append([(target, rate) for target, rate in moves if rate != 0])
        return Phases([(i, chance) for i, chance in enumerate(self.initial) if chance != 0], steps)

    @cached_property
    def series(self) -> Series | None:
        """Exists when no phase is visited twice; otherwise the rates are roots of a polynomial.

        From the phase i, F̄ᵢ(t) = exp(Sᵢᵢt) + ∫₀ᵗ exp(Sᵢᵢ(t − s))·Σ Sᵢⱼ·F̄ⱼ(s) ds, over the later phases j.
        """
        rows = dict(enumerate(self.generator))
        later = {i: [j for j, rate in enumerate(row) if j != i and rate != 0] for i, row in rows.items()}
        try:
            order = list(TopologicalSorter(later).static_order())
        except CycleError:
            return None
        from_phase: dict[int, Series] = {}
        for i in order:
            inflow = combine([(rows[i][j], from_phase[j]) for j in later[i]])
            stay: Series = {(-rows[i][i], 0): sympy.S.One}
            from_phase[i] = combine([(1, stay), (1, convolve(-rows[i][i], inflow))])
        return combine([(p, from_phase[i]) for i, p in enumerate(self.initial)])


def _diagonal(entries: list[Expr]) -> list[list[Expr]]:
    return [[entry if j == i else sympy.S.Zero for j in range(len(entries))] for i, entry in enumerate(entries)]
