"""The long run of a system with minimal repair, as formulas in the cumulative hazards.

Take the time t and each timer's cumulative hazard H_c as independent variables x₀, x₁, … The forward equations of a
stage (see `renewal.py`) hold for all laws if

    ∂p/∂x_c = p·Q_c    for every c.

If no situation recurs, these are solved one situation after another, and one variable after another. Each pⱼ is then a
sum of terms c·Π x_cᵏ·exp(−a·x_c), in which exp(−a·H) is F̄ᵃ. The result is substituted into all the equations. That
check fails if the order in which the clocks fire matters, since pⱼ then depends on more than the values of the x_c.

So the number of failures up to the age t has the Poisson law with the mean H(t), and if each of them ends the stage
with the chance q, the stage outlasts t with the chance F̄(t)^q.

References
----------
T. Nakagawa, "Maintenance theory of reliability", 2005.
M. Brown and F. Proschan, "Imperfect repair", Journal of Applied Probability 20, 1983.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import TypeAlias

import sympy

from semimarkov.symbolic.ageing.renewal import ForwardEquations, Hazard, Integrals, MarkovRenewal, Rate, Yield
from semimarkov.symbolic.ageing.solver import SolverOfStages
from semimarkov.symbolic.ageing.stages import Stages
from semimarkov.symbolic.calculus.affine import OutsideCalculus
from semimarkov.symbolic.calculus.reading import read_node
from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.writing import Writer, spare_names
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, Pdf, Sf, Variate, time_symbol, zero
from semimarkov.symbolic.modelling.exponential_polynomials import convolve
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.regime import Coincidence, Regime
from semimarkov.symbolic.solvers.linear import balanced_weights
from semimarkov.symbolic.solvers.long_run import LongRun
from semimarkov.symbolic.solvers.occupancy import Occupancy

_MOST_SITUATIONS = 150  # in all stages; the formulas of more take too long to find, and are too long to read
_MOST_TERMS = 400  # in the chances of one stage; each may become an integral

_Factor: TypeAlias = tuple[Expr, int]  # xᵏ·exp(−ax), as (a, k)
_Term: TypeAlias = tuple[_Factor, ...]  # a factor for each variable
_Terms: TypeAlias = dict[_Term, Expr]  # a sum of terms, with their coefficients
_Variable: TypeAlias = tuple[str, Expr] | None  # the cumulative hazard of a law from an age on, or the time
_ONE: _Factor = (sympy.S.Zero, 0)


def _variable(hazard: Hazard | None) -> _Variable:
    """Timers of one law and one age share their variable."""
    return None if hazard is None else (hazard.law_name, hazard.age)


def _with(term: _Term, axis: int, factor: _Factor) -> _Term:
    return (*term[:axis], factor, *term[axis + 1 :])


def _summed(terms: Iterable[tuple[_Term, Expr]]) -> _Terms:
    total: _Terms = defaultdict(zero)
    for term, c in terms:
        total[term] += c
    cancelled = {term: _collected(c, sympy.cancel) for term, c in total.items()}
    return {term: c for term, c in cancelled.items() if c != 0}


def _scaled(terms: _Terms, factor: Expr) -> list[tuple[_Term, Expr]]:
    return [(term, factor * c) for term, c in terms.items()]


def _at_zero(terms: _Terms, axes: range) -> _Terms:
    """The sum where these variables are 0."""
    kept = ((term, c) for term, c in terms.items() if not any(term[axis][1] for axis in axes))
    return _summed((tuple(_ONE if axis in axes else f for axis, f in enumerate(term)), c) for term, c in kept)


def _derivative(terms: _Terms, axis: int) -> Iterable[tuple[_Term, Expr]]:
    for term, c in terms.items():
        a, k = term[axis]
        yield term, -a * c
        if k:
            yield _with(term, axis, (a, k - 1)), k * c


def _atoms(value: Expr) -> list[Expr]:
    """What a value is a rational function of, besides the parameters."""
    if value.is_Add or value.is_Mul:
        return [atom for arg in value.args for atom in _atoms(arg)]
    if isinstance(value, sympy.Pow) and value.exp.is_Integer:
        return _atoms(value.base)
    return [] if value.is_Atom else [value]


def _collected(value: Expr, rewrite: Callable[[Expr], Expr]) -> Expr:
    """Rewrite a rational function, and leave the integrals and powers in it as they are."""
    if value.is_Atom:
        return value
    names = {atom: sympy.Dummy() for atom in _atoms(value)}
    return sympy.S(rewrite(value.xreplace(names)).xreplace({name: atom for atom, name in names.items()}))


def _by_products(value: Expr) -> Expr:
    """One term for each product of dummies, with its coefficient in factors."""
    dummies = value.atoms(sympy.Dummy)
    groups: dict[Expr, Expr] = defaultdict(zero)
    for term in sympy.Add.make_args(sympy.expand(value)):
        coefficient, product = term.as_independent(*dummies, as_Add=False) if dummies else (term, sympy.S.One)
        groups[product] += coefficient
    return sympy.Add(*(sympy.factor(coefficient) * product for product, coefficient in groups.items()))


class _StageInFormulas:
    """The solution of one stage's forward equations."""

    def __init__(self, equations: ForwardEquations, regime: Regime) -> None:
        self.equations, self.regime = equations, regime
        self.laws = {_variable(hazard): hazard.law for hazard in equations.hazards}
        self.variables = [None, *self.laws]
        self.unit: _Term = (_ONE,) * len(self.variables)
        self.reserved = reserved_names(regime.system)
        self.t = time_symbol(next(spare_names(self.reserved)))
        self._integrals: dict[tuple[_Term, int], Expr] = {}

    def integrals(self) -> Integrals:
        chances = self._chances()
        totals: list[dict[Hazard | None, Expr]] = []
        for place in range(self.equations.size):
            hazards = {None, *(rate.hazard for rate in self.equations.rates if rate.source == place)}
            totals.append({hazard: self._total(chances[place], self._axis(hazard)) for hazard in hazards})
        return Integrals(totals, [self._at_the_end(chances[place]) for place in range(self.equations.size)])

    def _axis(self, hazard: Hazard | None) -> int:
        return self.variables.index(_variable(hazard))

    def _chances(self) -> dict[int, _Terms]:
        rates = [rate for rate in self.equations.rates if rate.target != rate.source]
        sources = {j: [rate.source for rate in rates if rate.target == j] for j in range(self.equations.size)}
        try:
            order = list(TopologicalSorter(sources).static_order())
        except CycleError:
            raise Unsolved("a state can recur while a clock with minimal repair ages") from None
        chances: dict[int, _Terms] = {}
        for place in order:
            chances[place] = self._chance(place, rates, chances)
            if len({term for terms in chances.values() for term in terms}) > _MOST_TERMS:
                raise Unsolved("the formulas in the cumulative hazards are too long")
        return chances

    def _chance(self, place: int, rates: Sequence[Rate], chances: Mapping[int, _Terms]) -> _Terms:
        """Solve ∂p/∂x = inflow − leaving·p along each axis in turn, and check it in all directions."""
        size = len(self.variables)
        chance: _Terms = {} if place else {self.unit: sympy.S.One}
        equations = []
        for axis in range(size):
            along = [rate for rate in rates if self._axis(rate.hazard) == axis]
            leaving = _collected(sympy.Add(*(rate.weight for rate in along if rate.source == place)), sympy.cancel)
            inflow = _summed(t for r in along if r.target == place for t in _scaled(chances[r.source], r.weight))
            carried = [(_with(term, axis, (leaving, 0)), c) for term, c in chance.items()]
            chance = _summed([*carried, *self._convolved(_at_zero(inflow, range(axis + 1, size)), axis, leaving)])
            equations.append((axis, leaving, inflow))
        for axis, leaving, inflow in equations:
            if _summed([*_derivative(chance, axis), *_scaled(chance, leaving), *_scaled(inflow, -sympy.S.One)]):
                raise Unsolved("the chances of the states depend on more than the cumulative hazards")
        return chance

    def _convolved(self, terms: _Terms, axis: int, rate: Expr) -> Iterable[tuple[_Term, Expr]]:
        """∫₀ˣ exp(−rate·(x − u))·terms(u) du. That divides by differences of rates, which must not be 0 by chance."""
        for term, c in terms.items():
            gap = _collected(term[axis][0] - rate, sympy.cancel)
            if gap != 0 and gap.xreplace(self.regime.system.substitution) == 0:
                raise Coincidence({symbol.name for symbol in gap.free_symbols})
            for factor, coefficient in convolve(rate, {term[axis]: c}).items():
                yield _with(term, axis, factor), coefficient

    def _survival(self, variable: tuple[str, Expr], t: Expr, power: Expr) -> Expr:
        """exp(−power·H), from the age at the origin on."""
        name, age = variable
        at_the_origin = Sf(Variate(name), age) ** -power if age != 0 else sympy.S.One
        return Sf(Variate(name), age + t) ** power * at_the_origin

    def _value(self, term: _Term, t: Expr) -> Expr:
        factors = []
        for variable, (a, k) in zip(self.variables, term, strict=True):
            if (a, k) == _ONE:  # even at t = ∞
                continue
            if variable is None:
                factors.append(t**k * sympy.exp(-a * t))
                continue
            name, age = variable
            before = sympy.log(Sf(Variate(name), age)) if age != 0 else sympy.S.Zero
            factors.append((before - sympy.log(Sf(Variate(name), age + t))) ** k * self._survival(variable, t, a))
        return sympy.Mul(*factors)

    def _is_infinite_at_the_end(self, variable: _Variable) -> bool:
        length = self.equations.length
        if variable is None or length == sympy.oo:
            return bool(length == sympy.oo)
        law = self.laws[variable]
        return law is not None and law.is_bounded and sympy.expand(law.support().high - variable[1] - length) == 0

    def _at_the_end(self, terms: _Terms) -> Expr:
        """A term falls to 0 with any variable that grows without bound: `Stages` has refused what does not decay."""
        if self.equations.length == 0:
            return _at_zero(terms, range(len(self.variables))).get(self.unit, sympy.S.Zero)
        infinite = [axis for axis, variable in enumerate(self.variables) if self._is_infinite_at_the_end(variable)]
        left = ((term, c) for term, c in terms.items() if all(term[axis] == _ONE for axis in infinite))
        return sympy.Add(*(c * self._value(term, self.equations.length) for term, c in left))

    def _total(self, terms: _Terms, axis: int) -> Expr:
        """∫ terms dx over the stage, for one variable x."""
        for term in terms:
            if (term, axis) not in self._integrals:
                self._integrals[term, axis] = self._integral(term, axis)
        return sympy.Add(*(c * self._integrals[term, axis] for term, c in terms.items()))

    def _integral(self, term: _Term, axis: int) -> Expr:
        if _with(term, axis, _ONE) == self.unit:
            return self._at_the_end(_summed(self._convolved({term: sympy.S.One}, axis, sympy.S.Zero)))
        t, variable = self.t, self.variables[axis]
        if variable is None:
            body = self._value(term, t)
        else:  # dH = f/F̄ dt
            (a, k), (name, age) = term[axis], variable
            density = Pdf(Variate(name), age + t) / (Sf(Variate(name), age) if age != 0 else 1)
            body = self._value(_with(term, axis, (a - 1, k)), t) * density
        constant, body = body.as_independent(t, as_Add=False)
        if constant.could_extract_minus_sign():  # it belongs to H = −log F̄
            constant, body = -constant, -body
        integral = sympy.Integral(body, (t, 0, self.equations.length))
        with suppress(OutsideCalculus):  # the calculus knows the products of whole laws, and names their means
            return constant * Writer(reserved=self.reserved)(self.regime.resolve(simplify(read_node(integral, {}))))
        if self.equations.length == sympy.oo:
            self.regime.integrals[integral] = None
        return constant * integral


class SumOfStages(Occupancy):
    """Each total is summed within a stage first, where many of its terms cancel."""

    method = "the forward equations in the cumulative hazards"

    def __init__(self, dynamics: Dynamics, yields: Sequence[tuple[Expr, Yield]]) -> None:
        self._dynamics, self._yields = dynamics, yields
        self._keys = list(dict.fromkeys(key for _, own in yields for key in own.amounts))

    @property
    def dynamics(self) -> Dynamics:
        return self._dynamics

    @property
    def discrete_states(self) -> Sequence[Discrete]:
        return list(dict.fromkeys(key.before if isinstance(key, Event) else key for key in self._keys))

    @property
    def events(self) -> Sequence[Event]:
        return [key for key in self._keys if isinstance(key, Event)]

    def _total(self, keys: Collection[Discrete | Event]) -> Expr:
        sums = ((weight, sympy.Add(*(own.amounts.get(key, 0) for key in keys))) for weight, own in self._yields)
        return sympy.Add(*(weight * _collected(total, _by_products) for weight, total in sums))

    def time_in(self, states: Collection[Discrete]) -> Expr:
        return self._total(states)

    def firings(self, events: Iterable[Event]) -> Expr:
        return self._total(list(events))


class CumulativeHazards(SolverOfStages[LongRun]):
    """The solver of this module."""

    name = "cumulative hazards"
    applies_because = "the clocks with memory age together, and no state recurs meanwhile"

    def _cut(self) -> Stages:
        return Stages(self.problem.dynamics, self.problem.regime, _MOST_SITUATIONS)

    def solve(self) -> Occupancy:
        def integrate(equations: ForwardEquations) -> Integrals:
            return _StageInFormulas(equations, self.problem.regime).integrals()

        renewal = MarkovRenewal(self._stages, sympy.S, integrate, balanced_weights)
        return SumOfStages(self.problem.dynamics, renewal.weighted_yields())
