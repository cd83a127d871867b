"""The classes into which states are merged."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import sympy

from semimarkov.symbolic.errors import located
from semimarkov.symbolic.modelling.checks import Vocabulary
from semimarkov.symbolic.modelling.declarations import declared_expression
from semimarkov.symbolic.modelling.interpreter import Value
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System, Variable
from semimarkov.symbolic.modelling.transitions import STATE
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.process.codes import START, labeller
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Move
from semimarkov.symbolic.process.lumping import Lumping, lumping_of

BY_CODE = "code"
_CLASS = "<class>"


def measures_classes(system: System) -> bool:
    """Whether its measures are the expressions of a partition, so that no symmetry of theirs can mix two classes."""
    return f"{_CLASS}0" in system.measures


@dataclass(frozen=True)
class Partition:
    """A class for each value of a list of expressions of the state; without a `node`, one for each state code."""

    system: System
    node: Node | None
    pinned: frozenset[str] = frozenset()  # the parameters that it reads

    @staticmethod
    def of(system: System, by: str | None, key: str = "by") -> "Partition":
        """By default each value of the user's variables is a class. The codes of a kernel's states are their names."""
        names = [variable.name for variable in system.variables if not variable.hidden]
        if by == BY_CODE and by not in names:
            return Partition.of(system, None) if system.is_kernel else Partition(system, None)
        with located(key):
            if by is None:
                node = Node("list", tuple(Node("name", name=name) for name in names))
            else:
                node = declared_expression(by, "")
            if node.kind != "list":
                node = Node("list", (node,))
            words = Vocabulary(system.parameters, system.variables, ())
            for part in node.args:
                words.value(part)
        return Partition(system, node, frozenset(node.names()).intersection(system.parameters))

    @property
    def keeps_kernel(self) -> bool:
        """Whether the system is given by its kernel, and each of its states is a class."""
        return self.system.is_kernel and self.node == Node("list", (Node("name", name=STATE),))

    def counted(self, independent: bool) -> tuple["Partition", Lumping | None]:
        """The same classes of the system with its like units counted, as far as the classes do not tell them apart.

        The system that is returned measures just the expressions of the classes. See `lumping_of` for `independent`.
        """
        if self.node is None or not self.system.alike:
            return self, None
        measures = {f"{_CLASS}{k}": Node("call", (part,), "mean") for k, part in enumerate(self.node.args)}
        system = replace(self.system, up=None, measures=measures, measure_names=tuple(measures))
        if (lumping := lumping_of(system, independent=independent)) is None:
            return replace(self, system=system), None
        return replace(self, system=lumping.system, node=lumping.rewritten(self.node)), lumping

    def name(self, values: tuple[Value, ...]) -> str:
        """The marks of variables and the values of other expressions, joined. Commas are used if a number is long."""
        assert self.node is not None
        marks = {variable.name: variable.marks for variable in self.system.variables}
        texts, separator = [], ""
        for part, value in zip(self.node.args, values, strict=True):
            if not isinstance(value, str):
                texts.append(to_text(sympy.S(value)))
                if len(texts[-1]) > 1:
                    separator = ","
            elif part.kind == "name" and part.name in marks:
                texts.append(marks[part.name].get(value, value))
            else:
                texts.append(value)
        return separator.join(texts) or "all"

    def class_of(self, dynamics: Dynamics, state: Discrete, label: Hashable = None) -> str:
        if self.node is None:
            return str(state[-1] if isinstance(dynamics, Labelled) else label)
        return self.name(tuple(dynamics.value(part, state, "by") for part in self.node.args))


class Labelled(Dynamics):
    """The same system with one more variable, which holds the label of the state code."""

    def __init__(self, system: System) -> None:
        code = Variable("<code>", START, {START: START}, hidden=True)
        super().__init__(replace(system, variables=(*system.variables, code)))
        self.base = Dynamics(system)
        self.label = labeller(system)

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        moves = self.base.moves(state[:-1], name)
        return [move._replace(target=(*move.target, self.label(name, move.target))) for move in moves]
