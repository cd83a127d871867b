"""The cases of a user's formulas. In one case each *switch* (a comparison, min, max, abs, // or %) has one outcome.

The formulas of a case are smooth, and its conditions say where they are the true ones. For example, min(a, b) is a
where b − a ≥ 0, and a % b is a − k·b where a/b − k ≥ 0 and k + 1 − a/b > 0. So the least value of a formula is the
least, over its cases, of a smooth function under smooth constraints.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, count
from typing import NamedTuple, TypeAlias

from semimarkov.numeric.parametric.response import Response
from semimarkov.numeric.parametric.validity import Point
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic.modelling.interpreter import interpret
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME, MEASURE_CALLS
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node, constant

Case: TypeAlias = Mapping[Node, int]
"""The outcome of each switch: a truth, the sign of a difference, the place of an argument, or a quotient."""

Condition: TypeAlias = tuple[Node, str]
"""A formula, and its relation to zero."""

_DIGITS = 8  # of the arguments of switches; they only choose the case in which a search starts
_SWITCHES = (*COMPARISONS, "min", "max", "abs", "//", "%")


def with_measures(model: Model, stem: str, formulas: Sequence[object]) -> tuple[Model, list[str]]:
    """The model with further measures, and the names that they got."""
    taken = {*model.parameters, *system_of(model).measure_names, *(v.name for v in system_of(model).variables)}
    names = chain([stem], (f"{stem}{k}" for k in count(1)))
    free = (name for name in names if name not in taken)
    added = {name: str(formula) for formula, name in zip(formulas, free, strict=False)}
    if added:
        model = replace(model, measures={**model.measures, **added})
    return model, list(added)


def _minus(first: Node, second: Node) -> Node:
    return Node("+", (first, Node("neg", (second,))))


def _whole(number: int) -> Node:
    return constant(number) if number >= 0 else Node("neg", (constant(-number),))


def _is_measured(node: Node) -> bool:
    return node.kind == "call" and node.name in MEASURE_CALLS


def _reads_the_process(node: Node) -> bool:
    """Whether it is a call whose arguments are clocks, conditions or the time to failure, and not plain numbers."""
    return _is_measured(node) and node.name not in AT_A_TIME


def _numbers_in(node: Node) -> Iterator[Node]:
    if not _reads_the_process(node):
        yield node
        for arg in node.args:
            yield from _numbers_in(arg)


def _operation(node: Node) -> str:
    return node.name if node.kind == "call" else node.kind


def _outcome(switch: Node, args: Sequence[Fraction]) -> int:
    match operation := _operation(switch):
        case "min" | "max":
            return args.index(min(args) if operation == "min" else max(args))
        case "abs":
            return int(args[0] >= 0)
        case "//" | "%":
            return math.floor(args[0] / args[1]) if args[1] else 0
        case "==" | "!=":
            if args[0] == args[1]:
                return 0
            return 1 if args[0] > args[1] else -1
    return int(args[0] < args[1] if "<" in operation else args[0] > args[1])


def _other_outcomes(switch: Node, outcome: int) -> list[int]:
    match _operation(switch):
        case "min" | "max":
            outcomes = range(len(switch.args))
        case "//" | "%":
            outcomes = range(outcome - 1, outcome + 2)
        case "==" | "!=":
            outcomes = range(-1, 2)
        case _:
            outcomes = range(2)
    return [other for other in outcomes if other != outcome]


def _decided(operation: str, args: Sequence[Node], outcome: int) -> tuple[Node, list[Condition]]:
    """What a switch becomes with this outcome, and the conditions for that."""
    match operation:
        case "min" | "max":
            taken = args[outcome]
            others = [other for k, other in enumerate(args) if k != outcome]
            gaps = [_minus(other, taken) if operation == "min" else _minus(taken, other) for other in others]
            return taken, [(gap, ">=") for gap in gaps]
        case "abs":
            size = args[0] if outcome else Node("neg", (args[0],))
            return size, [(size, ">=")]
        case "//" | "%":
            whole, ratio = _whole(outcome), Node("*", (args[0], Node("inv", (args[1],))))
            result = whole if operation == "//" else _minus(args[0], Node("*", (args[1], whole)))
            return result, [(_minus(ratio, whole), ">="), (_minus(_whole(outcome + 1), ratio), ">")]
        case "==" | "!=":
            left, right = args
            gap = _minus(left, right) if outcome >= 0 else _minus(right, left)
            holds = outcome == 0 if operation == "==" else outcome != 0
            return constant(int(holds)), [(gap, "==" if outcome == 0 else ">")]
    larger, smaller = args if ">" in operation else args[::-1]
    strict = "=" not in operation
    if outcome:
        return constant(1), [(_minus(larger, smaller), ">" if strict else ">=")]
    return constant(0), [(_minus(smaller, larger), ">=" if strict else ">")]


class Smooth(NamedTuple):
    """The `response` has a further measure for each condition, with these `relations`. It met these `switches`."""

    response: Response
    relations: Sequence[str]
    switches: Sequence[Node]


class FormulaCases:
    """The cases of the measures of a response, and of the parameters that follow the `varied` ones."""

    def __init__(self, response: Response, varied: Collection[str]) -> None:
        self.response = response
        system = system_of(response.model)
        moving = {name for name in system.parameters if system.parameters_behind([name]).intersection(varied)}
        self.parameters = {name: node for name, node in system.parameters.items() if name in moving - set(varied)}
        needed = system.needed_for(response.names)
        self.measures = {name: node for name, node in system.measures.items() if name in needed}
        nodes = dict.fromkeys(
            node
            for formula in (*self.parameters.values(), *self.measures.values())
            for node in _numbers_in(formula)
            if (moving | needed).intersection(node.names()) or any(map(_is_measured, node.walk()))
        )
        self.switches = [node for node in nodes if _operation(node) in _SWITCHES]
        self.divisors = [node.args[0] for node in nodes if node.kind == "inv"]
        self._read = list(dict.fromkeys([*(arg for switch in self.switches for arg in switch.args), *self.divisors]))
        self._arguments = Response(*with_measures(response.model, "argument", self._read))
        self._responses: dict[tuple[object, ...], Response] = {}

    def arguments(self, point: Point, digits: int = _DIGITS) -> dict[Node, Fraction]:
        """The arguments of the switches, and the divisors. One that has no value is taken as 0."""
        row = self._arguments.row(point, digits).values
        values = (row[name] for name in self._arguments.names)
        numbers = (Fraction(value.value if isinstance(value, Estimate) else 0) for value in values)
        return dict(zip(self._read, numbers, strict=True))

    def at(self, point: Point) -> Case:
        known = self.arguments(point) if self.switches else {}
        return {switch: _outcome(switch, [known[arg] for arg in switch.args]) for switch in self.switches}

    @staticmethod
    def neighbours(case: Case, switches: Sequence[Node]) -> Iterator[Case]:
        """The cases that differ in the outcome of one of these switches."""
        return ({**case, switch: other} for switch in switches for other in _other_outcomes(switch, case[switch]))

    def smooth(self, case: Case) -> Smooth:
        """A branch that is not taken adds no condition."""
        if not case:
            return Smooth(self.response, (), ())
        measures: dict[str, Node] = {}
        conditions: dict[Condition, None] = {}  # this and the next are sets that keep their order
        met: dict[Node, None] = {}

        def rewritten(node: Node) -> Node:
            if node.kind == "name" and node.name in self.measures and node.name not in measures:
                measures[node.name] = rewritten(self.measures[node.name])
            if _reads_the_process(node):
                return node
            if node.kind == "if" and not (test := rewritten(node.args[0])).names():
                return rewritten(node.args[1 if interpret(test, {}) != 0 else 2])
            args = tuple(map(rewritten, node.args))
            if node not in case:
                return replace(node, args=args)
            result, found = _decided(_operation(node), args, case[node])
            met[node] = None
            conditions.update(dict.fromkeys(found))
            return result

        parameters = {name: rewritten(node) for name, node in self.parameters.items()}
        for name in self.response.names:
            rewritten(Node("name", name=name))
        key = (*parameters.items(), *measures.items(), *conditions)
        if key not in self._responses:
            model = self.response.model.with_parameters({name: str(node) for name, node in parameters.items()})
            model = replace(model, measures={**model.measures, **{n: str(node) for n, node in measures.items()}})
            model, names = with_measures(model, "condition", [formula for formula, _ in conditions])
            self._responses[key] = Response(model, [*self.response.names, *names])
        return Smooth(self._responses[key], [relation for _, relation in conditions], list(met))
