"""From the language of claims to sympy expressions."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain, count

import sympy

from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.claims.claim import Context, abbreviations
from semimarkov.symbolic.claims.hypotheses import Relation
from semimarkov.symbolic.derivation import race_in
from semimarkov.symbolic.errors import InputError, Undefined, Unsolved, Unsupported, located, shorten, unknown
from semimarkov.symbolic.functions import (
    Above,
    Auxiliary,
    Cdf,
    Density,
    Expectation,
    Expr,
    Greatest,
    Least,
    Pdf,
    Renewal,
    Sf,
    Time,
    Variate,
    Within,
    time_symbol,
)
from semimarkov.symbolic.laplace import laplace_transform
from semimarkov.symbolic.ledger import Scope
from semimarkov.symbolic.measures import derive_measures
from semimarkov.symbolic.merging.asymptotic import Asymptotic
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.merging.stationary import Densities, MergedChain, merged_chain
from semimarkov.symbolic.modelling.interpreter import Special, Value, exact
from semimarkov.symbolic.modelling.syntax import Node, is_name
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import State
from semimarkov.symbolic.process.regime import Coincidence, Regime
from semimarkov.symbolic.solvers.ladder import solve_exactly

Names = Mapping[str, Value]
_LAW_FUNCTIONS = {"pdf": Pdf, "cdf": Cdf, "sf": Sf}


class Reader:
    """Measures are read as symbols. `times` are the free times.

    `support` is the range of the states that have been read, to which whoever reads a new statement resets it.
    Every divisor and integral is entered in the regime as it is read, before sympy can cancel it.
    """

    def __init__(self, context: Context, regime: Regime, averages: Special | None = None) -> None:
        self._averages = averages or {}
        self.context, self._regime, self.system = context, regime, regime.system
        self.dynamics = Dynamics(self.system, context.keep)
        self.reads_process = self.reads_long_run = False
        self._names_read: set[str] = set()
        self._formulas: dict[Expr, Expr] = {}
        self._integrals: list[Expr] = []
        for clock in set(context.keep) - self.dynamics.clocks.keys():
            raise unknown("clock", clock, self.dynamics.clocks, f"{context.key}.keep")
        self.times = [time_symbol(name) for name in dict.fromkeys(context.for_all)]
        self.support = sympy.S.One
        self.variates = {name: self._variate(name) for name in self.dynamics.clocks}
        self.measures = {name: Auxiliary(name) for name in self.system.measure_names}
        self.names = {"oo": sympy.oo, "pi": sympy.pi, **self.variates, **self.system.values, **self.measures}
        self._abbreviations = abbreviations(context)
        for key, names in (("for_all", context.for_all), ("let", self._abbreviations)):
            for name in names:
                if name in {*self.system.parameters, *self.variates, *self.measures} or (
                    key == "let" and name in context.for_all
                ):
                    raise InputError(f"the name {name!r} is already in use", f"{context.key}.{key}")

    def process(self, long_run: bool = True) -> Regime:
        """The regime, for deriving something from the process. It is had only here, so that the scope knows."""
        self.reads_process, self.reads_long_run = True, self.reads_long_run or long_run
        return self._regime

    def scope(self, laws: bool) -> Scope:
        return Scope(frozenset(self._names_read), self.reads_process, self.reads_long_run, laws)

    def _variate(self, clock: str) -> Expr:
        duration, law = self.dynamics.duration(clock), self.dynamics.law_name(clock)
        return Variate(clock if law == clock else f"{law}:{clock}") if duration is None else duration

    @cached_property
    def chain(self) -> Chain:
        nodes = [*self.context.statements, *self._abbreviations.values()]
        written = {name for node in nodes for name in node.names()}.union(self.context.for_all)
        return Chain(race_in(self.context.coordinates, self.dynamics, self.process(long_run=False)), reserved=written)

    def state(self, code: str) -> State:
        states = {unicodedata.normalize("NFC", known): state for state, known in self.chain.codes.items()}
        if (wanted := unicodedata.normalize("NFC", code).replace("\u0305", "\u0304")) not in states:
            raise unknown("state code", code, states)
        return states[wanted]

    def fresh_name(self, wanted: str, taken: Collection[str] = ()) -> str:
        options = chain([wanted], (f"{wanted}_{k}" for k in count(1)))
        return next(name for name in options if name not in taken and name not in self.system.parameters)

    def needed_by(self, nodes: Iterable[Node]) -> dict[str, Node]:
        """The abbreviations that these expressions need, each after those that it reads."""
        needed = {name for node in nodes for name in node.names()}
        for name, definition in reversed(self._abbreviations.items()):
            needed.update(definition.names() if name in needed else ())
        return {name: definition for name, definition in self._abbreviations.items() if name in needed}

    def read(self, node: Node, times: Sequence[Expr]) -> Expr:
        """An expression in the given free times."""
        names = self.names | {time.name: time for time in times}
        self._names_read.update(node.names())
        for name, definition in self.needed_by([node]).items():
            self._names_read.update(definition.names())
            with located(f"{self.context.key}.let.{name}"):
                names[name] = self._value(definition, names)
        value = self._value(node, names)
        for variate in (symbol for symbol in value.free_symbols if isinstance(symbol, Variate)):
            raise InputError(f"{variate.name.rpartition(':')[2]} is a random variable: put it inside E() or P()")
        for integral in self._integrals:
            if all(symbol in times for symbol in integral.free_symbols if isinstance(symbol, Time | Variate)):
                self._regime.integrals[integral] = None
        self._integrals.clear()
        return value

    def hypotheses(self, comparisons: Iterable[tuple[str, Node]]) -> list[Relation]:
        with located(f"{self.context.key}.assume"):
            sides = ((node.kind, *(self.read(s, self.times) for s in node.args)) for _, node in comparisons)
            return [Relation.of(left, kind, right) for kind, left, right in sides]

    def with_measures(self, expression: Expr) -> Expr:
        """Put the formulas of the measures in place of their names. Each that was read must have one."""
        wanted = (name for name, symbol in self.measures.items() if symbol not in self._formulas)
        if names := [name for name in wanted if name in self._names_read]:
            formulas = derive_measures(self.process(), names)
            for name in sorted(formulas.missing.keys() & set(names)):
                reason = formulas.missing[name]
                kind = next((kind for kind in (Undefined, Unsolved) if isinstance(reason, kind)), Unsupported)
                raise kind(f"{name} has no formula: {reason}")
            self._formulas |= {Auxiliary(n): _written_out(formulas.values[n], formulas.definitions) for n in names}
        return expression.xreplace(self._formulas)

    def _value(self, node: Node, names: Names) -> Expr:
        functions: dict[str, Callable[..., Expr]] = {
            **dict.fromkeys(("E", "M", "P"), self._mean),
            **dict.fromkeys(_LAW_FUNCTIONS, self._law_function),
            **dict.fromkeys(("mean_sojourn", "sojourn_sf", "inflow", "rho", "reduced_rho"), self._of_state),
            "integral": self._integral,
            **dict.fromkeys(("merged", "merged_sojourn", "merged_sf"), self._of_classes),
            "asymptotic": self._approximate,
            "gamma": self._gamma,
            "renewal": self._renewal,
            **dict.fromkeys(("laplace_reliability", "laplace_availability"), self._laplace),
            "transition": self._transition,
        }
        special: Special = {**self._averages, **{name: partial(f, names=names) for name, f in functions.items()}}
        return exact(node, names, special, self._regime.require)

    def _entered(self, integral: Expr) -> Expr:
        """A condition under an integral is read as a range. That is wrong only where two constants are equal."""
        if isinstance(integral, Expectation | sympy.Integral):
            self._integrals.append(integral)
            for gap in (gap for step in sympy.ordered(integral.atoms(Above)) for gap in _branches(step.args[0])):
                if not gap.has(Time, Variate):
                    self._regime.require(gap, "!=")
        return integral

    def _gamma(self, call: Node, names: Names) -> Expr:
        _count(call, 1, "gamma(x)")
        self._regime.require(argument := self._value(call.args[0], names), ">")
        return sympy.gamma(argument, evaluate=False)

    def _renewal(self, call: Node, names: Names) -> Expr:
        _count(call, 3 if call.args[2:] else 2, "renewal(clock, t) or renewal(clock, t, chance)")
        density = self._law_function(Node("call", call.args[:2], "pdf"), names)
        chance = self._value(call.args[2], names) if call.args[2:] else sympy.S.One
        if not isinstance(density, Pdf) or chance == 0:
            raise InputError("renewal() needs a finite time and a chance that is not zero")
        return Renewal(density.args[0], chance, density.args[1])

    def _laplace(self, call: Node, names: Names) -> Expr:
        _count(call, 1, f"{call.name}(s)")
        if not (s := self._value(call.args[0], names)).is_positive:
            raise InputError(f"{call.name}() needs an argument that is positive")
        rate = time_symbol("<s>")
        return substitute(laplace_transform(self.process(), rate, call.name == "laplace_reliability"), {rate: s})

    @cached_property
    def _partition(self) -> Partition:
        partition = Partition.of(self.system, self.context.by, f"{self.context.key}.by")
        self._names_read |= partition.pinned
        if self.system.pinned(partition.pinned).symbols != self.system.symbols:
            raise Coincidence(set(partition.pinned))
        return partition

    @cached_property
    def _merged(self) -> MergedChain:
        return merged_chain(self._partition, self.process(), solve_exactly)

    @cached_property
    def _densities(self) -> Densities:
        return Densities(self._partition, self.process())

    @cached_property
    def _asymptotic(self) -> Asymptotic:
        return Asymptotic(self.process(), self.context.fast)

    def _of_classes(self, call: Node, names: Names) -> Expr:
        _count(
            call,
            1 if call.name == "merged_sojourn" else 2,
            "merged('A', 'B'), merged_sojourn('A') or merged_sf('A', t)",
        )
        classes = call.args[: 2 if call.name == "merged" else 1]
        for name in (name for name in classes if name.kind != "text" or name.name not in self._merged.visits):
            raise unknown("class in quotes", name.name or name, self._merged.visits)
        if call.name == "merged_sf":
            law = self._densities.survival(classes[0].name, t := time_symbol("<t>"))
            self._restrict(Within(time := self._value(call.args[1], names), 1))
            return substitute(law, {t: time})
        value = (self._merged.transition if classes[1:] else self._merged.mean_sojourn)(
            *(name.name for name in classes)
        )
        return _written_out(sympy.S(value), self._merged.definitions)

    def _approximate(self, call: Node, names: Names) -> Expr:
        _count(call, 2 if call.args[1:] else 1, "asymptotic(MEASURE) or asymptotic(MEASURE, LAST_CLOCK)")
        measures = self._asymptotic.measures(call.args[1].name if call.args[1:] else None)
        if call.args[0].name not in measures:
            raise unknown("measure", call.args[0], measures)
        return measures[call.args[0].name]

    def _mean(self, call: Node, names: Names) -> Expr:
        _count(call, 1, "E(alpha) or P(beta > tau)")
        body = Node("and", call.args) if call.name == "P" else call.args[0]
        clocks = {name: value for name, value in self.variates.items() if not isinstance(names[name], Time)}
        return self._entered(Expectation(self._value(body, {**names, **clocks})))

    def _law_function(self, call: Node, names: Names) -> Expr:
        _count(call, 2, f"{call.name}(clock, t)")
        clock, point = call.args[0], self._value(call.args[1], names)
        if clock.kind != "name" or clock.name not in self.variates:
            raise unknown("clock", clock, self.variates)
        if point.is_infinite:
            return sympy.Integer(call.name == ("cdf" if point > 0 else "sf"))
        if (duration := self.dynamics.duration(clock.name)) is None:
            return _LAW_FUNCTIONS[call.name](Variate(self.dynamics.law_name(clock.name)), point)
        if call.name == "pdf":
            raise InputError(f"{clock.name} is deterministic, and has no density")
        return Above(duration - point) if call.name == "sf" else 1 - Above(duration - point)

    def _integral(self, call: Node, names: Names) -> Expr:
        _count(call, 4, "integral(EXPR, t, 0, oo)")
        body, variable = call.args[:2]
        if variable.kind != "name" or not is_name(variable.name):
            raise InputError(f"{shorten(variable)} cannot be a variable of integration: write a name")
        low, high = (self._value(limit, names) for limit in call.args[2:])
        taken = {*names, *(value.name for value in names.values() if isinstance(value, Time))}
        name = self.fresh_name(variable.name, taken)
        positive = low.is_extended_nonnegative and high.is_extended_nonnegative
        symbol = time_symbol(name) if positive else Time(name, real=True)
        return self._entered(sympy.Integral(self._value(body, {**names, variable.name: symbol}), (symbol, low, high)))

    def _codes_and_times(self, call: Node, how_many: int, names: Names) -> tuple[list[State], list[Expr]]:
        if len(call.args) < how_many or any(arg.kind != "text" for arg in call.args[:how_many]):
            raise InputError(
                f"{call.name}() starts with {'a state code' if how_many == 1 else 'two state codes'} in quotes"
            )
        return [self.state(a.name) for a in call.args[:how_many]], [self._value(a, names) for a in call.args[how_many:]]

    def _bind(self, call: Node, symbols: Sequence[Expr], times: Sequence[Expr], state: State) -> dict[Expr, Expr]:
        if len(times) != len(symbols):
            raise InputError(f"{call.name}({call.args[0]}, ...) takes {len(symbols)} times, not {len(times)}")
        bound = dict(zip(symbols, times, strict=True))
        if call.name not in ("rho", "reduced_rho"):
            self._restrict(substitute(self.chain.support(state), bound))
            for time in times if call.name == "sojourn_sf" else times[: len(state.position.coordinates)]:
                self._restrict(Within(time, 1))
        return bound

    def _restrict(self, support: Expr) -> None:
        """What is derived for a state holds only in its range."""
        for step in sympy.Mul.make_args(support):
            free = all(symbol in self.times for symbol in step.atoms(Time))
            if free and not step.has(Variate) and not (step.args and step.args[0].is_nonnegative):
                self.support *= 1 if step in sympy.Mul.make_args(self.support) else step

    def _of_state(self, call: Node, names: Names) -> Expr:
        (state,), times = self._codes_and_times(call, 1, names)
        symbols = list(self.chain.symbols(state).values())
        if call.name == "sojourn_sf":
            time, survival = self.chain.sojourn_survival(state)
            return substitute(survival, self._bind(call, [*symbols, time], times, state))
        bound = self._bind(call, symbols, times, state)
        if call.name == "mean_sojourn":
            return substitute(self.chain.mean_sojourn(state), bound)
        if not any(arg.name == "inflow" for node in self.context.statements for arg in node.args):
            raise InputError(f"{call.name}() belongs in a formula of the form inflow(CODE, x) == ...")
        if call.name != "inflow":
            return self._any_function(self.chain.density(state, times))
        inflow = self.chain.inflow(state, set(self.chain.kernel.recurrent))
        return substitute(inflow.xreplace({n: self._any_function(n) for n in inflow.atoms(Density)}), bound)

    def _any_function(self, unknown_density: Expr) -> Expr:
        """Two linear operators are equal if they agree on every multiple of every product of densities."""
        code, *times = unknown_density.args
        label = f"rho[{code.name.replace(':', '∶')}]"
        if (scale := time_symbol(label)) not in self.times:
            self.times.append(scale)
        return scale * sympy.Mul(*(Pdf(Variate(f"{label}{k}"), time) for k, time in enumerate(times, 1)))

    def _transition(self, call: Node, names: Names) -> Expr:
        (source, target), times = self._codes_and_times(call, 2, names)
        symbols = [*self.chain.symbols(source).values(), *self.chain.symbols(target, 1).values()]
        bound, total = self._bind(call, symbols, times, source), sympy.S.Zero
        for arrow in (arrow for arrow in self.chain.kernel.leaving[source] if arrow.target == target):
            density, fixed = self.chain.transition(arrow)
            for symbol, value in fixed.items():
                if sympy.expand((symbol - value).xreplace(bound)) != 0:
                    raise InputError(f"this transition happens only at {symbol} = {value}; give times that satisfy it")
            total += substitute(density, bound)
        return total


def _branches(value: Expr) -> list[Expr]:
    """The expression with each choice of an argument for every minimum and maximum in it."""
    for choice in sympy.ordered(value.atoms(Least, Greatest)):
        return [branch for taken in choice.args for branch in _branches(value.xreplace({choice: taken}))]
    return [value]


def _written_out(expression: Expr, definitions: Mapping[Expr, Expr]) -> Expr:
    written: dict[Expr, Expr] = {}
    for symbol, value in definitions.items():
        written[symbol] = value.xreplace(written)
    return expression.xreplace(written)


def _count(call: Node, arguments: int, usage: str) -> None:
    if len(call.args) != arguments:
        raise InputError(f"{call.name}() has the wrong number of arguments; write {usage}")


def almost_everywhere(expression: Expr, times: Sequence[Expr]) -> Expr:
    """Let conditions on free times be split ranges, for which the boundary does not count."""
    steps = (step for step in expression.atoms(Above) if step.free_symbols.intersection(times))
    return expression.xreplace({s: Within(s.args[0], 0) for s in steps if not s.atoms(Variate)})
