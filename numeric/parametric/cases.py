"""The cases of a user's formulas. In one case each comparison, min, max, abs, // and % has one outcome.

The formulas of a case are smooth, and its conditions say where they are the true ones.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import NamedTuple, TypeAlias

from semimarkov.numeric.estimate import Estimate
from semimarkov.numeric.parametric.family import Point
from semimarkov.numeric.parametric.response import Response
from semimarkov.symbolic.modelling.interpreter import interpret
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node, constant
from semimarkov.symbolic.modelling.system import AVERAGES

Case: TypeAlias = Mapping[Node, int]
"""The outcome of each switch: a truth, the sign of a difference, the place of an argument, or a quotient."""

Condition: TypeAlias = tuple[Node, str]
"""A formula, and its relation to zero."""

_DIGITS = 8


def with_measures(model: Model, stem: str, formulas: Sequence[object]) -> tuple[Model, list[str]]:
    """The model with further measures, and the names that they got."""
    taken = {*model.parameters, *system_of(model).measure_names, *(v.name for v in system_of(model).variables)}
    free = (name for k in count() if (name := f"{stem}{k or ''}") not in taken)
    added = {name: str(formula) for formula, name in zip(formulas, free, strict=False)}
    return replace(model, measures={**model.measures, **added}) if added else model, list(added)


def _minus(first: Node, second: Node) -> Node:
    return Node("+", (first, Node("neg", (second,))))


def _whole(number: int) -> Node:
    return constant(number) if number >= 0 else Node("neg", (constant(-number),))


def _is_average(node: Node) -> bool:
    return node.kind == "call" and node.name in AVERAGES


def _outside_averages(node: Node) -> Iterator[Node]:
    if not _is_average(node):
        yield node
        for arg in node.args:
            yield from _outside_averages(arg)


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
            return (args[0] > args[1]) - (args[0] < args[1])
    return int(args[0] < args[1] if "<" in operation else args[0] > args[1])


def _other_outcomes(switch: Node, outcome: int) -> list[int]:
    match _operation(switch):
        case "min" | "max":
            outcomes = range(len(switch.args))
        case "//" | "%":
            outcomes = range(outcome - 1, outcome + 2)
        case operation:
            outcomes = range(-1 if operation in ("==", "!=") else 0, 2)
    return [other for other in outcomes if other != outcome]


def _decided(operation: str, args: Sequence[Node], outcome: int) -> tuple[Node, list[Condition]]:
    """What a switch becomes with this outcome, and the conditions for that."""
    match operation:
        case "min" | "max":
            pairs = ((other, args[outcome]) for k, other in enumerate(args) if k != outcome)
            return args[outcome], [(_minus(*(pair if operation == "min" else pair[::-1])), ">=") for pair in pairs]
        case "abs":
            size = args[0] if outcome else Node("neg", (args[0],))
            return size, [(size, ">=")]
        case "//" | "%":
            whole, ratio = _whole(outcome), Node("*", (args[0], Node("inv", (args[1],))))
            result = whole if operation == "//" else _minus(args[0], Node("*", (args[1], whole)))
            return result, [(_minus(ratio, whole), ">="), (_minus(_whole(outcome + 1), ratio), ">")]
        case "==" | "!=":
            gap = _minus(*(args if outcome >= 0 else args[::-1]))
            return constant(int(bool(outcome) == (operation == "!="))), [(gap, ">" if outcome else "==")]
    gap = _minus(*(args if (">" in operation) == bool(outcome) else args[::-1]))
    return constant(outcome), [(gap, ">=" if ("=" in operation) == bool(outcome) else ">")]


class Smooth(NamedTuple):
    """The `response` has a further measure for each condition, with these `relations`. It met these `switches`."""

    response: Response
    relations: Sequence[str]
    switches: Sequence[Node]


class FormulaCases:
    """The cases of the measures of a response, and of the parameters that follow the `varied` ones."""

    def __init__(self, response: Response, varied: Collection[str]) -> None:
        self.response, system = response, system_of(response.model)
        moving = {name for name in system.parameters if system.parameters_behind([name]).intersection(varied)}
        self.parameters = {name: node for name, node in system.parameters.items() if name in moving - set(varied)}
        needed = system.needed_for(response.names)
        self.measures = {name: node for name, node in system.measures.items() if name in needed}
        nodes = dict.fromkeys(
            node
            for formula in (*self.parameters.values(), *self.measures.values())
            for node in _outside_averages(formula)
            if (moving | needed).intersection(node.names()) or any(map(_is_average, node.walk()))
        )
        self.switches = [node for node in nodes if _operation(node) in (*COMPARISONS, "min", "max", "abs", "//", "%")]
        self.divisors = [node.args[0] for node in nodes if node.kind == "inv"]
        self._read = list(dict.fromkeys([*(arg for switch in self.switches for arg in switch.args), *self.divisors]))
        self._gauge = Response(*with_measures(response.model, "argument", self._read))
        self._responses: dict[tuple[object, ...], Response] = {}

    def arguments(self, point: Point, digits: int = _DIGITS) -> dict[Node, Fraction]:
        """The arguments of the switches, and the divisors. One that has no value is taken as 0."""
        row = self._gauge.row(point, digits).values
        values = (row[name] for name in self._gauge.names)
        numbers = (Fraction(value.value if isinstance(value, Estimate) else 0) for value in values)
        return dict(zip(self._read, numbers, strict=True))

    def at(self, point: Point) -> Case:
        known = self.arguments(point) if self.switches else {}
        return {switch: _outcome(switch, [known[arg] for arg in switch.args]) for switch in self.switches}

    @staticmethod
    def neighbours(case: Case, switches: Sequence[Node]) -> Iterator[Case]:
        return ({**case, switch: other} for switch in switches for other in _other_outcomes(switch, case[switch]))

    def smooth(self, case: Case) -> Smooth:
        """A branch that is not taken adds no condition."""
        if not case:
            return Smooth(self.response, (), ())
        measures, conditions, met = dict[str, Node](), dict[Condition, None](), dict[Node, None]()

        def rewritten(node: Node) -> Node:
            if node.kind == "name" and node.name in self.measures and node.name not in measures:
                measures[node.name] = rewritten(self.measures[node.name])
            if _is_average(node):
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
        if (key := (*parameters.items(), *measures.items(), *conditions)) not in self._responses:
            model = self.response.model.with_parameters({name: str(node) for name, node in parameters.items()})
            model = replace(model, measures={**model.measures, **{n: str(node) for n, node in measures.items()}})
            model, names = with_measures(model, "condition", [formula for formula, _ in conditions])
            self._responses[key] = Response(model, [*self.response.names, *names])
        return Smooth(self._responses[key], [relation for _, relation in conditions], list(met))
