"""Reading a law as users write it, such as `Erlang(5, mean=4)`. Each law's class lists its names and arguments."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import TypeAlias

import sympy

from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.functions import AGE, Expr
from semimarkov.symbolic.modelling import further_laws as further_laws  # defining a law enters its names
from semimarkov.symbolic.modelling.interpreter import Value, exact
from semimarkov.symbolic.modelling.law_arguments import SHIFT, LawArgument, Signs, Spelling, require
from semimarkov.symbolic.modelling.laws import Law, all_spellings
from semimarkov.symbolic.modelling.scipy_laws import SCIPY, scipy_law, text_of_frozen
from semimarkov.symbolic.modelling.shifted_law import shifted
from semimarkov.symbolic.modelling.survival_law import FORMULA
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node, parse

_Given: TypeAlias = dict[LawArgument, Node]

TIME = "t"  # the name of the time in a survival function
_INFINITY = "inf"  # a shape of a scipy.stats law may be infinite
_NEAR_MISS = 0.75  # the similarity from which a name is taken for a mistyped one, and not for another law
_MOST_PHASES = 200  # entries of a list; the moments of a phase-type law need an exact solution of that many equations
_WITH_A_COMMA = r"(?<![\w.])(\d{1,99},\d{1,99})(?![\w.])"
_DECIMAL_COMMA = re.compile(rf"{_WITH_A_COMMA}[,;]\s|[,;]\s{_WITH_A_COMMA}")


def declared_law(value: object) -> str:
    """The text of a law that a user declares, as text or as a frozen scipy.stats law."""
    return value if isinstance(value, str) else text_of_frozen(value)


def parse_law(text: str) -> Node:
    """Commas of which only some have a space after them, as in (1,5, 2,5), may be decimal ones."""
    if match := _DECIMAL_COMMA.search(text):
        raise InputError(
            f"{shorten(match[1] or match[2])} may hold a decimal comma: write a point, or a space after the comma"
        )
    return parse(text)


def make_law(node: Node, parameters: Mapping[str, Value]) -> Law:
    """The law that `node` describes. Arguments that are numbers are checked; symbols are not."""
    if _is_scipy(node):
        return _from_scipy(node, parameters)
    spelling, given = _bind(node)
    shift = given.pop(SHIFT, None)
    for form, build in spelling.forms.items():
        if set(form) == set(given):
            values = [_value(argument, given[argument], argument.depth, parameters) for argument in form]
            law = build(*values)
            return law if shift is None else _with_shift(law, exact(shift, parameters))
    raise InputError(f"write {spelling.usage}")


def law_bounds(node: Node, parameters: Mapping[str, Value]) -> list[Expr]:
    """Where all of these that hold a symbol are positive, the arguments are valid and the law keeps its form."""
    if _is_scipy(node):
        return []
    _, given = _bind(node)
    law = make_law(node, parameters)
    bounds = [law.support().low] if SHIFT in given else []
    for argument, part in given.items():
        if argument.signs is not Signs.ANY:
            entries = part.args if part.kind == "list" else (part,)
            bounds += [exact(entry, parameters) for entry in entries]
    return bounds + law.constraints()


def order_names(node: Node) -> list[str]:
    """The parameters that never stay symbols.

    They are those in an Erlang order, in a scipy.stats law, and in a switch between the pieces of a survival function.
    """
    if _is_scipy(node):
        return names_read(node)
    _, given = _bind(node)
    names = [name for argument, part in given.items() if argument.is_order for name in part.names()]
    for part in given[FORMULA].walk() if FORMULA in given else ():
        switches = part.kind in COMPARISONS or (part.kind == "call" and part.name in ("min", "max", "abs"))
        if switches and TIME in part.names():
            names += [name for name in part.names() if name != TIME]
    return names


def names_read(node: Node) -> list[str]:
    """The parameters, variables and named values that a law's arguments read. The time in a formula is none."""
    own = _INFINITY if _is_scipy(node) else TIME if FORMULA in _bind(node)[1] else None
    return list(dict.fromkeys(name for part in node.args for name in part.names() if name != own))


def _with_shift(law: Law, shift: Expr) -> Law:
    SHIFT.check(shift)
    least = law.support().low + shift
    require(least, Signs.NOT_NEGATIVE, f"with the shift {shift} the time could be negative")
    return shifted(law, shift)


def _is_scipy(node: Node) -> bool:
    return node.kind == "call" and node.name.lower() == SCIPY.lower()


def _from_scipy(node: Node, parameters: Mapping[str, Value]) -> Law:
    unnamed = [part for part in node.args if part.kind != "keyword"]
    named = {part.name.lower(): part.args[0] for part in node.args if part.kind == "keyword"}
    places = [named[name] for name in (SHIFT.name, *SHIFT.aliases) if name in named]
    is_complete = len(unnamed) + len(places) + ("scale" in named) == len(node.args) and len(places) < 2
    if not unnamed or unnamed[0].kind != "text" or not is_complete:
        raise InputError(f"write {SCIPY}('name', shape, ..., loc=..., scale=...)")
    names = {_INFINITY: sympy.oo, **parameters}
    loc = exact(places[0], names) if places else sympy.S.Zero
    scale = exact(named["scale"], names) if "scale" in named else sympy.S.One
    return scipy_law(unnamed[0].name, [exact(part, names) for part in unnamed[1:]], loc, scale)


def _spelling_of(node: Node) -> Spelling[Law]:
    if node.kind not in ("call", "name"):
        raise InputError("expected a law, such as Exponential(mean=2) or Deterministic(0.5)")
    spellings = all_spellings()
    for name, spelling in spellings.items():
        if name.lower() == node.name.lower():
            return spelling
    by_lower_case = {name.lower(): name for name in spellings}
    if nearest := get_close_matches(node.name.lower(), by_lower_case, n=1, cutoff=_NEAR_MISS):
        hint = f"did you mean {by_lower_case[nearest[0]]!r}?"
    else:
        hint = f"expected one of: {', '.join(sorted(spellings))}."
    any_law = "Any law can be given by its survival function, as in Survival(exp(-t^2))"
    raise InputError(f"unknown law {shorten(node.name)}; {hint} {any_law}")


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
    by_name = {
        name: argument for argument in (*arguments.values(), SHIFT) for name in (argument.name, *argument.aliases)
    }
    for part in named:
        argument = by_name.get(part.name.lower())
        if argument is None:
            raise unknown(f"argument of {spelling.name}", part.name, [*arguments, SHIFT.name])
        if argument in given:
            raise InputError(f"{argument.name} is given twice")
        given[argument] = part.args[0]
    return spelling, given


def _value(argument: LawArgument, node: Node, depth: int, parameters: Mapping[str, Value]) -> object:
    """A checked expression, or lists of them to that `depth`."""
    if argument.is_formula:
        if TIME in parameters:
            raise InputError(f"{TIME} is the time in Survival(...), so nothing else may have that name; rename it")
        parameters = {**parameters, TIME: AGE}
    if depth == 0:
        value = exact(node, parameters)
        argument.check(value)
        return value
    if node.kind != "list" or not 0 < len(node.args) <= _MOST_PHASES:
        raise InputError(f"{argument.name} must be a list in square brackets, of 1 to {_MOST_PHASES} entries")
    return [_value(argument, entry, depth - 1, parameters) for entry in node.args]
