"""Checks on expressions of the state and on measures, made before anything is computed."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.modelling.interpreter import FUNCTIONS
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node
from semimarkov.symbolic.modelling.system import AVERAGES, Variable, formula_names


class Vocabulary:
    """The names of a model. It notes which parameters decide conditions, and so cannot stay symbols."""

    def __init__(self, parameters: Collection[str], variables: Iterable[Variable], clocks: Collection[str]) -> None:
        self.parameters, self.clocks = parameters, clocks
        self.variables = {variable.name: variable for variable in variables}
        self.values = {value for variable in self.variables.values() for value in variable.marks}
        self.structural: set[str] = set()

    def condition(self, node: Node) -> Node:
        self.number(node)
        self._decides(node)
        return node

    def value(self, node: Node) -> None:
        """Check an expression that may be a number or a named value."""
        self._values(node)

    def number(self, node: Node) -> Node:
        if values := self._values(node):
            example = f"{node} == {min(values)}" if node.name in self.variables else "variable == value"
            raise InputError(f"{node} is a named value, not a number or a condition; compare it: {example}")
        return node

    def assignment(self, name: str, node: Node) -> None:
        if name not in self.variables:
            raise unknown("variable", name, self.variables)
        marks = self.variables[name].marks
        if not marks:
            self.condition(node)
        elif node.kind == "if":
            self.condition(node.args[0])
            self.assignment(name, node.args[1])
            self.assignment(name, node.args[2])
        elif not self._values(node) & marks.keys():
            raise unknown(f"value of {name}", node, marks)

    def measure(self, node: Node, measures: Collection[str]) -> None:
        """Check a formula over rate(), mean(), prob(), parameters and other measures."""
        if node.kind == "call" and node.name in AVERAGES:
            if len(node.args) != 1:
                raise InputError(f"{node.name}() takes one argument")
            if node.name == "prob":
                self.condition(node.args[0])
            elif node.name == "mean":
                self.number(node.args[0])
            elif node.args[0].kind != "name" or node.args[0].name not in self.clocks:
                raise unknown("clock", node.args[0], self.clocks)
        elif node.kind == "name" and node.name not in measures and node.name not in self.parameters:
            if node.name in self.variables:
                raise InputError(f"the variable {node.name} changes over time: use it inside mean() or prob()")
            raise unknown("parameter or measure", node.name, [*self.parameters, *measures])
        else:
            _check_operation(node, AVERAGES)
            for arg in node.args:
                self.measure(arg, measures)

    def _decides(self, node: Node) -> None:
        self.structural.update(name for name in node.names() if name in self.parameters)

    def _values(self, node: Node) -> set[str]:
        """The named values that `node` can take; none if it is a number."""
        if node.kind == "name":
            if node.name in self.variables:
                return set(self.variables[node.name].marks)
            if node.name not in self.values and node.name not in self.parameters:
                raise unknown("name", node.name, [*self.variables, *sorted(self.values), *self.parameters])
            return {node.name} & self.values
        _check_operation(node, ())
        if node.kind == "if":
            self.condition(node.args[0])
            yes, no = map(self._values, node.args[1:])
            if bool(yes) != bool(no):
                raise InputError(f"{node} mixes a named value with a number")
            return yes | no
        if node.kind in ("==", "!="):
            left, right = map(self._values, node.args)
            if (left or right) and not left & right:
                owner, other = node.args if left else node.args[::-1]
                raise unknown(f"value of {owner}", other, sorted(left or right))
        else:
            for arg in node.args:
                self.number(arg)
        if node.kind in (*COMPARISONS, "and", "or", "not", "%", "//"):
            self._decides(node)
        return set()


def _check_operation(node: Node, more_functions: tuple[str, ...]) -> None:
    if node.kind == "text":
        raise InputError(f"unexpected {shorten(node.name)}: a name or a value is written without quotes")
    if node.kind in ("list", "keyword"):
        raise InputError(f"unexpected {node}: expected a number")
    if node.kind == "call":
        if node.name not in FUNCTIONS:
            raise unknown("function", node.name, [*FUNCTIONS, *more_functions])
        if not node.args or (len(node.args) > 1 and node.name not in ("min", "max")):
            raise InputError(f"{node.name}() has the wrong number of arguments")


def in_dependency_order(formulas: Mapping[str, Node], table: str) -> dict[str, Node]:
    """Order definitions so that each reads only earlier ones."""
    reads = {name: sorted(formula_names(node) & formulas.keys()) for name, node in formulas.items()}
    try:
        return {name: formulas[name] for name in TopologicalSorter(reads).static_order()}
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"these definitions depend on each other: {' → '.join(cycle)}", f"{table}.{cycle[0]}"
        ) from None
