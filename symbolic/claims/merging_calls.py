"""The functions of a claim that read a merged chain. Each chain is derived once, when it is first needed."""

from collections.abc import Sequence
from functools import cached_property

import sympy

from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.claims.environment import Environment, Function, Names, check_arguments
from semimarkov.symbolic.errors import unknown
from semimarkov.symbolic.functions import Expr, Within, time_symbol
from semimarkov.symbolic.merging.asymptotic import Asymptotic
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.merging.stationary import MergedChain, merged_chain, sojourn_laws
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.process.regime import Coincidence
from semimarkov.symbolic.solvers.closed_forms import solve_for_each_clock

_USAGE = "merged('A', 'B'), merged_sojourn('A') or merged_sf('A', t)"


class MergingCalls:
    def __init__(self, environment: Environment) -> None:
        self.environment = environment
        self.context = environment.context

    def functions(self) -> dict[str, Function]:
        return {
            "merged": self._transition,
            "merged_sojourn": self._mean_sojourn,
            "merged_sf": self._sojourn_survival,
            "asymptotic": self._approximate_measure,
        }

    @cached_property
    def _partition(self) -> Partition:
        """The parameters that shape the classes must be numbers."""
        system = self.environment.system
        partition = Partition.of(system, self.context.by, f"{self.context.key}.by")
        self.environment.names_read |= partition.pinned
        if system.pinned(partition.pinned).symbols != system.symbols:
            raise Coincidence(set(partition.pinned))
        return partition

    @cached_property
    def _merged(self) -> MergedChain:
        return merged_chain(self._partition, self.environment.process(), solve_for_each_clock)

    @cached_property
    def _asymptotic(self) -> Asymptotic:
        return Asymptotic(self.environment.process(), self.context.fast)

    def _classes(self, arguments: Sequence[Node], also: Sequence[str] = ()) -> list[str]:
        known = [*self._merged.visits, *also]
        for argument in arguments:
            if argument.kind != "text" or argument.name not in known:
                raise unknown("class in quotes", argument.name or argument, known)
        return [argument.name for argument in arguments]

    def _transition(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [2], _USAGE)
        (source,) = self._classes(call.args[:1])
        (target,) = self._classes(call.args[1:], self._merged.absorbing)
        return self.environment.derived(sympy.S(self._merged.transition(source, target)), self._merged.definitions)

    def _mean_sojourn(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1], _USAGE)
        (name,) = self._classes(call.args)
        return self.environment.derived(sympy.S(self._merged.mean_sojourn(name)), self._merged.definitions)

    def _sojourn_survival(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [2], _USAGE)
        (name,) = self._classes(call.args[:1])
        t = time_symbol("<t>")
        law = sojourn_laws(self._partition, self.environment.process(), [name], t)[name]
        time = self.environment.value(call.args[1], names)
        self.environment.restrict(Within(time, 1))
        return substitute(law, {t: time})

    def _approximate_measure(self, call: Node, names: Names) -> Expr:
        check_arguments(call, [1, 2], "asymptotic(MEASURE) or asymptotic(MEASURE, LAST_CLOCK)")
        last_clock = call.args[1].name if len(call.args) == 2 else None
        measures = self._asymptotic.measures(last_clock)
        if call.args[0].name not in measures:
            raise unknown("measure", call.args[0], measures)
        return measures[call.args[0].name]
