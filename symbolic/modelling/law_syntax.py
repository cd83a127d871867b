"""Reading a law as users write it, such as `Erlang(5, mean=4)`. Each law's class lists its names and arguments."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.interpreter import Value, exact
from semimarkov.symbolic.modelling.law_arguments import LawArgument, Signs, Spelling
from semimarkov.symbolic.modelling.laws import Law, all_spellings
from semimarkov.symbolic.modelling.syntax import Node, parse

_Given: TypeAlias = dict[LawArgument, Node]

_MOST_PHASES = 200  # entries of a list; the moments of a phase-type law need an exact solution of that many equations
_WITH_A_COMMA = r"(?<![\w.])(\d{1,99},\d{1,99})(?![\w.])"
_DECIMAL_COMMA = re.compile(rf"{_WITH_A_COMMA}[,;]\s|[,;]\s{_WITH_A_COMMA}")


def declared_law(value: object) -> str:
    """The text of a law that a user declares."""
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, not {shorten(value)}")
    return value


def parse_law(text: str) -> Node:
    """Commas of which only some have a space after them, as in (1,5, 2,5), may be decimal ones."""
    if match := _DECIMAL_COMMA.search(text):
        raise InputError(
            f"{shorten(match[1] or match[2])} may hold a decimal comma: write a point, or a space after the comma"
        )
    return parse(text)


def make_law(node: Node, parameters: Mapping[str, Value]) -> Law:
    """The law that `node` describes. Arguments that are numbers are checked; symbols are not."""
    spelling, given = _bind(node)
    for form, build in spelling.forms.items():
        if set(form) == set(given):
            values = [_value(argument, given[argument], argument.depth, parameters) for argument in form]
            return build(*values)
    raise InputError(f"write {spelling.usage}")


def law_bounds(node: Node, parameters: Mapping[str, Value]) -> list[Expr]:
    """Where all of these that hold a symbol are positive, the arguments are valid and the law keeps its form."""
    _, given = _bind(node)
    bounds = []
    for argument, part in given.items():
        if argument.signs is not Signs.ANY:
            entries = part.args if part.kind == "list" else (part,)
            bounds += [exact(entry, parameters) for entry in entries]
    return bounds + make_law(node, parameters).constraints()


def order_names(node: Node) -> list[str]:
    """The parameters in an Erlang order: they never stay symbols."""
    _, given = _bind(node)
    return [name for argument, part in given.items() if argument.is_order for name in part.names()]


def _spelling_of(node: Node) -> Spelling[Law]:
    if node.kind not in ("call", "name"):
        raise InputError("expected a law, such as Exponential(mean=2) or Deterministic(0.5)")
    spellings = all_spellings()
    for name, spelling in spellings.items():
        if name.lower() == node.name.lower():
            return spelling
    raise unknown("law", node.name, spellings)


def _bind(node: Node) -> tuple[Spelling[Law], _Given]:
    """The law's spelling, and what was written for each argument."""
    spelling = _spelling_of(node)
    unnamed = tuple(part for part in node.args if part.kind != "keyword")
    named = [part for part in node.args if part.kind == "keyword"]
    if node.args[: len(unnamed)] != unnamed:
        raise InputError(f"a number follows a named argument (a decimal comma?); write {spelling.usage}")
    if spelling.variadic and unnamed and unnamed[0].kind != "list":
        unnamed = (Node("list", unnamed),)
    arguments = spelling.arguments
    if len(unnamed) > len(spelling.positional):
        some_need_names = len(arguments) > len(spelling.positional)
        cause = "is ambiguous" if some_need_names else "has too many arguments (a decimal comma?)"
        raise InputError(f"{node} {cause}; write {spelling.usage}")
    given = dict(zip(spelling.positional, unnamed, strict=False))
    for part in named:
        argument = arguments.get(part.name.lower())
        if argument is None:
            raise unknown(f"argument of {spelling.name}", part.name, arguments)
        if argument in given:
            raise InputError(f"{argument.name} is given twice")
        given[argument] = part.args[0]
    return spelling, given


def _value(argument: LawArgument, node: Node, depth: int, parameters: Mapping[str, Value]) -> object:
    """A checked expression, or lists of them to that `depth`."""
    if depth == 0:
        value = exact(node, parameters)
        argument.check(value)
        return value
    if node.kind != "list" or not 0 < len(node.args) <= _MOST_PHASES:
        raise InputError(f"{argument.name} must be a list in square brackets, of 1 to {_MOST_PHASES} entries")
    return [_value(argument, entry, depth - 1, parameters) for entry in node.args]
