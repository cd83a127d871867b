"""The functions of a claim that need only the laws: means, probabilities, integrals, f, F, F̄ and renewal densities."""

import sympy

from semimarkov.symbolic.claims.environment import Environment, Function, Names, check_arguments
from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.functions import (
    Above,
    Cdf,
    Expectation,
    Expr,
    Greatest,
    Least,
    Pdf,
    Renewal,
    Sf,
    Time,
    Variate,
    time_symbol,
)
from semimarkov.symbolic.modelling.syntax import Node, is_name

_LAW_FUNCTIONS = {"pdf": Pdf, "cdf": Cdf, "sf": Sf}


class LawCalls:
    """`variates` gives each clock's random variable. `integrals` gathers the means and integrals that are read."""

    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self.dynamics = environment.dynamics
        self.variates = {clock: self._variate(clock) for clock in self.dynamics.clocks}
        self.integrals: list[Expr] = []

    def functions(self) -> dict[str, Function]:
        return {
            **dict.fromkeys(("E", "M", "P"), self._mean),
            **dict.fromkeys(_LAW_FUNCTIONS, self._law_function),
            "integral": self._integral,
            "gamma": self._gamma,
            "renewal": self._renewal,
        }

    def _variate(self, clock: str) -> Expr:
        """Clocks that share a law are different variables, named "law:clock"."""
        if (duration := self.dynamics.duration(clock)) is not None:
            return duration
        law = self.dynamics.law_name(clock)
        return Variate(clock if law == clock else f"{law}:{clock}")

    def _mean(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], "E(alpha) or P(beta > tau)")
        body = Node("and", call.args) if call.name == "P" else call.args[0]
        clocks = {name: value for name, value in self.variates.items() if not isinstance(names[name], Time)}
        return self._recorded(Expectation(self.environment.value(body, {**names, **clocks})))

    def _law_function(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [2], f"{call.name}(clock, t)")
        clock = call.args[0]
        point = self.environment.value(call.args[1], names)
        if clock.kind != "name" or clock.name not in self.variates:
            raise unknown("clock", clock, self.variates)
        if point.is_infinite:
            equal_to_one = "cdf" if point > 0 else "sf"
            return sympy.S.One if call.name == equal_to_one else sympy.S.Zero
        if (duration := self.dynamics.duration(clock.name)) is None:
            return _LAW_FUNCTIONS[call.name](Variate(self.dynamics.law_name(clock.name)), point)
        if call.name == "pdf":
            raise InputError(f"{clock.name} is deterministic, and has no density")
        return Above(duration - point) if call.name == "sf" else 1 - Above(duration - point)

    def _integral(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [4], "integral(EXPR, t, 0, oo)")
        body, variable = call.args[:2]
        if variable.kind != "name" or not is_name(variable.name):
            raise InputError(f"{shorten(variable)} cannot be a variable of integration: write a name")
        low, high = (self.environment.value(limit, names) for limit in call.args[2:])
        taken = {*names, *(value.name for value in names.values() if isinstance(value, Time))}
        name = self.environment.fresh_name(variable.name, taken)
        positive = low.is_extended_nonnegative and high.is_extended_nonnegative
        symbol = time_symbol(name) if positive else Time(name, real=True)
        integrand = self.environment.value(body, {**names, variable.name: symbol})
        return self._recorded(sympy.Integral(integrand, (symbol, low, high)))

    def _recorded(self, integral: Expr) -> Expr:
        """A condition under an integral is read as a range. That is wrong only where two constants are equal."""
        if isinstance(integral, Expectation | sympy.Integral):
            self.integrals.append(integral)
            for step in sympy.ordered(integral.atoms(Above)):
                for gap in _branches(step.args[0]):
                    if not gap.has(Time, Variate):
                        self.environment.require(gap, "!=")
        return integral

    def _gamma(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], "gamma(x)")
        argument = self.environment.value(call.args[0], names)
        self.environment.require(argument, ">")
        return sympy.gamma(argument, evaluate=False)

    def _renewal(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [2, 3], "renewal(clock, t) or renewal(clock, t, chance)")
        density = self._law_function(Node("call", call.args[:2], "pdf"), names)
        chance = self.environment.value(call.args[2], names) if len(call.args) == 3 else sympy.S.One
        if not isinstance(density, Pdf) or chance == 0:
            raise InputError("renewal() needs a finite time and a chance that is not zero")
        law, time = density.args
        return Renewal(law, chance, time)


def _branches(value: Expr) -> list[Expr]:
    """The expression with each choice of an argument for every minimum and maximum in it."""
    choices = list(sympy.ordered(value.atoms(Least, Greatest)))
    if not choices:
        return [value]
    first = choices[0]
    return [branch for argument in first.args for branch in _branches(value.xreplace({first: argument}))]
