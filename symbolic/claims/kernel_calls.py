"""Claims on a process that is given by its kernel. Its states have the user's own names, and no coordinates.

    kernel('i', 'j', t) = Qᵢⱼ(t)        transition('i', 'j') = pᵢⱼ        inflow('j') = Σᵢ ρᵢ·pᵢⱼ

See `semimarkov.symbolic.semi_markov`.
"""

from collections.abc import Sequence
from functools import cached_property

import sympy

from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.claims.environment import Function, Names, check_arguments
from semimarkov.symbolic.claims.process_calls import ProcessCalls
from semimarkov.symbolic.errors import InputError, unknown
from semimarkov.symbolic.functions import Code, Density, Expr, Within
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.results import SojournTime
from semimarkov.symbolic.semi_markov import SemiMarkovProcess, StateName


def state_named(process: SemiMarkovProcess, name: str) -> StateName:
    states = {str(state): state for state in process.states}
    if name not in states:
        raise unknown("state that can be entered", name, states)
    return states[name]


class KernelCalls(ProcessCalls):
    def functions(self) -> dict[str, Function]:
        return {**super().functions(), "kernel": self._kernel}

    @cached_property
    def process(self) -> SemiMarkovProcess:
        return SemiMarkovProcess(self.environment.process(long_run=False))

    def _kernel(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [3], "kernel('FROM', 'TO', t)")
        return self._at(self.process.chance_within_t(*self._states(call.args[:2])), call.args[2], names)

    def _transition(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [2], "transition('FROM', 'TO')")
        return self.process.chance(*self._states(call.args))

    def _mean_sojourn(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], "mean_sojourn('STATE')")
        mean = self._sojourn(call.args[0]).mean
        if mean == sympy.oo:
            raise InputError(f"the state {call.args[0]} is never left, so its mean sojourn time is infinite")
        return mean

    def _sojourn_survival(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [2], "sojourn_sf('STATE', t)")
        return self._at(self._sojourn(call.args[0]).survival, call.args[1], names)

    def _inflow(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], "inflow('STATE')")
        self._require_equation(call)
        (j,) = self._states(call.args)
        return sympy.Add(*(self.process.chance(i, j) * self._any_rho(i) for i in self.process.recurrent()))

    def _density(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], f"{call.name}('STATE')")
        self._require_equation(call)
        return self._any_rho(*self._states(call.args))

    def _any_rho(self, state: StateName) -> Expr:
        return self._any_function(Density(Code(str(state))))

    def _states(self, arguments: Sequence[Node]) -> list[StateName]:
        for argument in arguments:
            if argument.kind != "text":
                raise InputError(f"write the state in quotes, as in '{self.process.states[0]}'")
        return [state_named(self.process, argument.name) for argument in arguments]

    def _sojourn(self, argument: Node) -> SojournTime:
        (state,) = self._states([argument])
        return list(self.process.sojourn_times())[self.process.states.index(state)]

    def _at(self, formula: Expr, argument: Node, names: Names) -> Expr:
        time = self.environment.value(argument, names)
        self.environment.restrict(Within(time, 1))
        return substitute(formula, {self.process.t: time})
