"""The claim that a candidate is the stationary distribution of a process that is given by its kernel.

It asserts ρⱼ = Σᵢ ρᵢ·pᵢⱼ for each state j, under the user's own names of states. A solution is the distribution only if
it is not zero, and if the embedded chain has a single closed class.
"""

from collections.abc import Iterator

import sympy

from semimarkov.symbolic.claims.claim import Claim, statements
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.claims.kernel_calls import KernelCalls, state_named
from semimarkov.symbolic.claims.problems import Problem
from semimarkov.symbolic.claims.steps import steps_in
from semimarkov.symbolic.conditions import in_a_row
from semimarkov.symbolic.errors import InputError, Undefined, located, shorten
from semimarkov.symbolic.functions import Code, Density, Expr, name_of
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import RHO_0, Equation
from semimarkov.symbolic.semi_markov import StateName
from semimarkov.symbolic.solvers.long_run import checked_kernel


class DistributionProblem(Problem):
    def __init__(self, claim: Claim, regime: Regime) -> None:
        super().__init__(claim, regime)
        assert isinstance(self.reader.process_calls, KernelCalls)
        self.process = self.reader.process_calls.process
        key, recurrent = f"{claim.key}.density", self.process.recurrent()
        if not recurrent:
            raise Undefined("the system comes to a stop, so there is no stationary distribution")
        stated: dict[StateName, Expr] = {}
        self.reader.use_steps()
        self.reader.names.setdefault(name_of(RHO_0), sympy.S.One)
        for name, node in statements(claim).items():
            with located(f"{key}.{shorten(name)[1:-1]}"):
                stated[state_named(self.process, name)] = self.reader.read(node, [])
        if missing := [str(state) for state in recurrent if state not in stated]:
            raise InputError(f"no value is given for {shorten(in_a_row(missing))[1:-1]}", key)
        self.stated = {state: self.reader.with_measures(value) for state, value in stated.items()}
        self.masses = [
            Identity(Equation(self.system, str(state), value, value, steps_in([value])), value, value)
            for state, value in self.stated.items()
        ]

    def require_one_solution(self) -> None:
        checked_kernel(Dynamics(self.system), self.reader.process())

    def identities(self) -> Iterator[Identity]:
        """A state that has no value has the chance 0."""
        rho = {state: Density(Code(str(state))) for state in self.process.states}
        values: dict[Expr, Expr] = {rho[state]: self.stated.get(state, sympy.S.Zero) for state in rho}
        for j in self.process.states:
            inflow = sympy.Add(*(self.process.chance(i, j) * rho[i] for i in self.stated))
            if j in self.stated or inflow != 0:
                shown = Equation(self.system, str(j), rho[j], inflow)
                yield Identity(shown, values[rho[j]], sympy.S(inflow.xreplace(values)))
