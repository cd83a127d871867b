"""The functions of a claim that read the process: its kernel, sojourn times, stationary equations and transforms."""

import unicodedata
from collections.abc import Sequence
from functools import cached_property

import sympy

from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.claims.claim import abbreviations
from semimarkov.symbolic.claims.environment import Environment, Function, Names, check_arguments
from semimarkov.symbolic.errors import InputError, unknown
from semimarkov.symbolic.functions import Density, Expr, Pdf, Variate, Within, name_of, time_symbol
from semimarkov.symbolic.laplace import laplace_transform
from semimarkov.symbolic.listed_chain import listed_lumping, race_in
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import State

_OVERLINE, _MACRON = "\u0305", "\u0304"  # two ways to type the bar of a code; codes have the second


class ProcessCalls:
    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self.context = environment.context
        self.codes: set[str] = set()  # those that a claim names outside its formulas, as a density does

    def functions(self) -> dict[str, Function]:
        return {
            "transition": self._transition,
            "mean_sojourn": self._mean_sojourn,
            "sojourn_sf": self._sojourn_survival,
            "inflow": self._inflow,
            **dict.fromkeys(("rho", "reduced_rho"), self._density),
            **dict.fromkeys(("laplace_reliability", "laplace_availability"), self._laplace),
        }

    @cached_property
    def chain(self) -> Chain:
        """The embedded chain. Its variables of integration avoid the names that the user has written.

        Where `derive` lumps like units, a claim may use the lumped codes, or those that name each unit.
        """
        nodes = [*self.context.statements, *abbreviations(self.context).values()]
        written = {name for node in nodes for name in node.names()}.union(self.context.for_all)
        regime = self.environment.process(long_run=False)
        if lumping := listed_lumping(regime.system, self.context.keep):
            race = race_in(self.context.coordinates, Dynamics(lumping.system), regime.of(lumping.system))
            lumped = Chain(race, reserved=written, written_out=True)
            codes = self.codes.union(part.name for node in nodes for part in node.walk() if part.kind == "text")
            if codes.issubset(lumped.codes.values()):
                return lumped
        return Chain(race_in(self.context.coordinates, self.environment.dynamics, regime), reserved=written)

    def state(self, code: str) -> State:
        states = {unicodedata.normalize("NFC", known): state for state, known in self.chain.codes.items()}
        wanted = unicodedata.normalize("NFC", code).replace(_OVERLINE, _MACRON)
        if wanted not in states:
            raise unknown("state code", code, states)
        return states[wanted]

    def _transition(self, call: Node, names: Names) -> Expr:
        (source, target), times = self._states_and_times(call, 2, names)
        symbols = [*self.chain.symbols(source).values(), *self.chain.symbols(target, 1).values()]
        bound = _bind(call, symbols, times)
        self._restrict(source, bound, times[: len(source.position.coordinates)])
        total = sympy.S.Zero
        for arrow in self.chain.kernel.leaving[source]:
            if arrow.target != target:
                continue
            density, fixed = self.chain.transition(arrow)
            for symbol, value in fixed.items():
                if sympy.expand((symbol - value).xreplace(bound)) != 0:
                    raise InputError(f"this transition happens only at {symbol} = {value}; give times that satisfy it")
            total += substitute(density, bound)
        return total

    def _mean_sojourn(self, call: Node, names: Names) -> Expr:
        state, bound = self._state_and_coordinates(call, names)
        self._restrict(state, bound, list(bound.values()))
        return substitute(self.chain.mean_sojourn(state), bound)

    def _sojourn_survival(self, call: Node, names: Names) -> Expr:
        (state,), times = self._states_and_times(call, 1, names)
        t, survival = self.chain.sojourn_survival(state)
        bound = _bind(call, [*self.chain.symbols(state).values(), t], times)
        self._restrict(state, bound, times)
        return substitute(survival, bound)

    def _inflow(self, call: Node, names: Names) -> Expr:
        """The right side of a state's stationary equation, for any density."""
        state, bound = self._state_and_coordinates(call, names)
        self._restrict(state, bound, list(bound.values()))
        self._require_equation(call)
        inflow = self.chain.inflow(state, set(self.chain.kernel.recurrent))
        trials = {density: self._any_function(density) for density in inflow.atoms(Density)}
        return substitute(inflow.xreplace(trials), bound)

    def _density(self, call: Node, names: Names) -> Expr:
        state, bound = self._state_and_coordinates(call, names)
        self._require_equation(call)
        return self._any_function(self.chain.density(state, list(bound.values())))

    def _require_equation(self, call: Node) -> None:
        if not any(side.name == "inflow" for node in self.context.statements for side in node.args):
            raise InputError(f"{call.name}() belongs in a formula of the form inflow(CODE, x) == ...")

    def _any_function(self, density: Expr) -> Expr:
        """ρ(x₁, x₂, ...) as c·f₁(x₁)·f₂(x₂)·..., with a free factor c and arbitrary densities.

        Sums of such products approximate every integrable function. So two linear operators are equal if they agree
        on all the products.
        """
        code, *times = density.args
        label = f"rho[{name_of(code).replace(':', '∶')}]"  # in the name of a variate, a plain colon ends the law's name
        scale = time_symbol(label)
        if scale not in self.environment.times:
            self.environment.times.append(scale)
        return scale * sympy.Mul(*(Pdf(Variate(f"{label}{k}"), time) for k, time in enumerate(times, 1)))

    def _laplace(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], f"{call.name}(s)")
        s = self.environment.value(call.args[0], names)
        if not s.is_positive:
            raise InputError(f"{call.name}() needs an argument that is positive")
        rate = time_symbol("<s>")
        transform = laplace_transform(self.environment.process(), rate, call.name == "laplace_reliability")
        return substitute(transform, {rate: s})

    def _states_and_times(self, call: Node, count: int, names: Names) -> tuple[list[State], list[Expr]]:
        """The arguments of a call: `count` state codes, and then times."""
        codes, times = call.args[:count], call.args[count:]
        if len(codes) < count or any(code.kind != "text" for code in codes):
            wanted = "a state code" if count == 1 else "two state codes"
            raise InputError(f"{call.name}() starts with {wanted} in quotes")
        return [self.state(code.name) for code in codes], [self.environment.value(time, names) for time in times]

    def _state_and_coordinates(self, call: Node, names: Names) -> tuple[State, dict[Expr, Expr]]:
        (state,), times = self._states_and_times(call, 1, names)
        return state, _bind(call, list(self.chain.symbols(state).values()), times)

    def _restrict(self, state: State, bound: dict[Expr, Expr], positive: Sequence[Expr]) -> None:
        self.environment.restrict(substitute(self.chain.support(state), bound))
        for time in positive:
            self.environment.restrict(Within(time, 1))


def _bind(call: Node, symbols: Sequence[Expr], times: Sequence[Expr]) -> dict[Expr, Expr]:
    """The user's time for each symbol of the chain."""
    if len(times) != len(symbols):
        wanted = "1 time" if len(symbols) == 1 else f"{len(symbols)} times"
        raise InputError(f"{call.name}({call.args[0]}, ...) takes {wanted}, not {len(times)}")
    return dict(zip(symbols, times, strict=True))
