"""Laws as users write them, such as `Erlang(5, mean=4)`, and the checks on their arguments."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.functions import Expr, WeibullShape, sign_of
from semimarkov.symbolic.modelling.interpreter import Value, exact
from semimarkov.symbolic.modelling.laws import (
    Deterministic,
    Exponential,
    Gamma,
    Law,
    Lognormal,
    PhaseType,
    Uniform,
    Weibull,
)
from semimarkov.symbolic.modelling.syntax import Node, parse

_MOST_PHASES = 200


def _gamma(shape: Expr, rate: Expr) -> Law:
    return (Exponential if shape == 1 else Gamma)(sympy.S(shape), rate)


def _weibull(shape: Expr, scale: Expr) -> Law:
    _require_size("shape", shape, *limits.WEIBULL_SHAPES)
    return _gamma(1, 1 / scale) if shape == 1 else Weibull(shape, scale)


def _weibull_by_mean(shape: Expr, mean: Expr) -> Law:
    return _weibull(shape, mean / _weibull(shape, sympy.S.One).moment(1))


def _lognormal_by_cv(mean: Expr, cv: Expr) -> Law:
    variance = sympy.log(1 + cv**2)
    return Lognormal(sympy.log(mean) - variance / 2, sympy.sqrt(variance))


def _uniform(a: Expr, b: Expr) -> Law:
    _require(b - a, (1,), "b must be greater than a")
    return Uniform(a, b)


def _phase_type(initial: list[Expr], generator: list[list[Expr]]) -> Law:
    size = len(initial)
    if len(generator) != size or any(len(row) != size for row in generator):
        raise InputError(f"the generator must have {size} rows of {size} rates, one for each phase")
    _require(sympy.Add(*initial) - 1, (0,), f"the probabilities sum to {sympy.Add(*initial)}, not 1")
    for i, row in enumerate(generator):
        _require(sympy.Add(*row), (-1, 0), f"row {i + 1} of the generator has a positive sum")
        for rate in row[:i] + row[i + 1 :]:
            _require(rate, (0, 1), f"row {i + 1} of the generator has a negative rate off the diagonal")
    ending = {i for i, row in enumerate(generator) if sympy.Add(*row) != 0}
    while more := {i for i, row in enumerate(generator) if i not in ending and any(row[j] != 0 for j in ending)}:
        ending |= more
    if len(ending) < size:
        raise InputError("some phase never ends, so the mean is infinite")
    if size == 1:
        return _gamma(1, -generator[0][0])
    return PhaseType(tuple(map(sympy.S, initial)), tuple(tuple(map(sympy.S, row)) for row in generator))


def _hypoexponential(rates: list[Expr]) -> Law:
    if len(set(rates)) == 1:
        return _gamma(len(rates), rates[0])
    phases = range(len(rates))
    generator = [[rate * ((j == i + 1) - (j == i)) for j in phases] for i, rate in enumerate(rates)]
    return _phase_type([int(i == 0) for i in phases], generator)


def _hyperexponential(probabilities: list[Expr], rates: list[Expr]) -> Law:
    if len(probabilities) != len(rates):
        raise InputError("there must be one probability for each rate or mean")
    generator = [[-rate * int(j == i) for j in range(len(rates))] for i, rate in enumerate(rates)]
    return _phase_type(probabilities, generator)


def _balanced_hyperexponential(mean: Expr, cv: Expr) -> Law:
    """Two phases that contribute equally to the mean."""
    _require(cv - 1, (0, 1), "cv must be at least 1")
    p = (1 + sympy.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
    return _hyperexponential([p, 1 - p], [2 * p / mean, 2 * (1 - p) / mean])


class _Family(NamedTuple):
    positional: tuple[str, ...]  # the arguments that may be given without their name
    forms: Mapping[str, Callable[..., Law]]  # by the names of the arguments
    usage: str


_FAMILIES = {
    "Exponential": _Family(
        (),
        {"rate": lambda rate: _gamma(1, rate), "mean": lambda mean: _gamma(1, 1 / mean)},
        "Exponential(rate=...) or Exponential(mean=...)",
    ),
    "Erlang": _Family(
        ("k",),
        {"k rate": _gamma, "k mean": lambda k, mean: _gamma(k, k / mean)},
        "Erlang(k, rate=...) or Erlang(k, mean=...)",
    ),
    "Gamma": _Family(
        ("shape",),
        {
            "shape rate": _gamma,
            "shape mean": lambda shape, mean: _gamma(shape, shape / mean),
            "shape scale": lambda shape, scale: _gamma(shape, 1 / scale),
            "mean cv": lambda mean, cv: _gamma(1 / cv**2, 1 / (mean * cv**2)),
        },
        "Gamma(shape, rate=...), Gamma(shape, mean=...) or Gamma(mean=..., cv=...)",
    ),
    "Weibull": _Family(
        ("shape",),
        {
            "shape scale": _weibull,
            "shape mean": _weibull_by_mean,
            "mean cv": lambda mean, cv: _weibull_by_mean(WeibullShape(cv), mean),
        },
        "Weibull(shape=..., scale=...) or Weibull(mean=..., cv=...)",
    ),
    "Lognormal": _Family(
        (),
        {"mu sigma": Lognormal, "mean cv": _lognormal_by_cv},
        "Lognormal(mu=..., sigma=...) or Lognormal(mean=..., cv=...)",
    ),
    "Uniform": _Family(("a", "b"), {"a b": _uniform}, "Uniform(a, b)"),
    "Deterministic": _Family(("h",), {"h": Deterministic}, "Deterministic(h)"),
    "Hypoexponential": _Family(("rates",), {"rates": _hypoexponential}, "Hypoexponential(rate, rate, ...)"),
    "Hyperexponential": _Family(
        ("probabilities", "rates"),
        {
            "probabilities rates": _hyperexponential,
            "probabilities means": lambda p, means: _hyperexponential(p, [1 / mean for mean in means]),
            "mean cv": _balanced_hyperexponential,
        },
        "Hyperexponential(probabilities=[...], rates=[...]) or Hyperexponential(mean=..., cv=...)",
    ),
    "PhaseType": _Family(
        ("initial", "generator"), {"initial generator": _phase_type}, "PhaseType(initial=[...], generator=[[...], ...])"
    ),
}
_LIST_DEPTH = {"rates": 1, "means": 1, "probabilities": 1, "initial": 1, "generator": 2}
_WITH_A_COMMA = r"(?<![\w.])(\d{1,99},\d{1,99})(?![\w.])"
_DECIMAL_COMMA = re.compile(rf"{_WITH_A_COMMA}[,;]\s|[,;]\s{_WITH_A_COMMA}")
_ANY_SIGN = ("mu", "generator")
_MAY_BE_ZERO = ("a", "h", "probabilities", "initial")


def parse_law(text: str) -> Node:
    """Commas of which only some have a space after them, as in (1,5, 2,5), may be decimal ones."""
    if match := _DECIMAL_COMMA.search(text):
        raise InputError(
            f"{shorten(match[1] or match[2])} may hold a decimal comma: write a point, or a space after the comma"
        )
    return parse(text)


def make_law(node: Node, parameters: Mapping[str, Value]) -> Law:
    """The law that `node` describes. Arguments that are numbers are checked; symbols are not."""
    family, arguments = _bind(node)
    for form, build in family.forms.items():
        if set(form.split()) == set(arguments):
            values = [_argument(key, arguments[key], _LIST_DEPTH.get(key, 0), parameters) for key in form.split()]
            return build(*values)
    raise InputError(f"write {family.usage}")


def law_bounds(node: Node, parameters: Mapping[str, Value]) -> list[Expr]:
    """Where all of these that hold a symbol are positive, the arguments are valid and the law keeps its form."""
    arguments = ((key, part) for key, part in _bind(node)[1].items() if key not in _ANY_SIGN)
    bounds = [
        exact(entry, parameters) for _, part in arguments for entry in (part.args if part.kind == "list" else [part])
    ]
    law = make_law(node, parameters)
    if isinstance(law, PhaseType):
        bounds += [sympy.expand(sympy.Add(*law.initial) - 1), *(rate for row in law.phases.steps for _, rate in row)]
    return [*bounds, law.high - law.low] if isinstance(law, Uniform) else bounds


def order_names(node: Node) -> list[str]:
    """The parameters in an Erlang order: they never stay symbols."""
    order = _bind(node)[1].get("k")
    return order.names() if order else []


def _bind(node: Node) -> tuple[_Family, dict[str, Node]]:
    if node.kind not in ("call", "name"):
        raise InputError("expected a law, such as Exponential(mean=2) or Deterministic(0.5)")
    name = next((name for name in _FAMILIES if name.lower() == node.name.lower()), None)
    if name is None:
        raise unknown("law", node.name, _FAMILIES)
    family = _FAMILIES[name]
    positional = [arg for arg in node.args if arg.kind != "keyword"]
    named = [arg for arg in node.args if arg.kind == "keyword"]
    if name == "Hypoexponential" and positional and positional[0].kind != "list":
        positional = [Node("list", tuple(positional))]
    if node.args[: len(node.args) - len(named)] != tuple(a for a in node.args if a.kind != "keyword"):
        raise InputError(f"a number follows a named argument (a decimal comma?); write {family.usage}")
    if len(positional) > len(family.positional):
        cause = "is ambiguous" if "=" in family.usage else "has too many arguments (a decimal comma?)"
        raise InputError(f"{node} {cause}; write {family.usage}")
    arguments = dict(zip(family.positional, positional, strict=False))
    keys = dict.fromkeys(key for form in family.forms for key in form.split())
    for arg in named:
        if (key := arg.name.lower()) not in keys:
            raise unknown(f"argument of {name}", arg.name, keys)
        if key in arguments:
            raise InputError(f"{key} is given twice")
        arguments[key] = arg.args[0]
    return family, arguments


def _argument(key: str, node: Node, depth: int, parameters: Mapping[str, Value]) -> Any:
    if depth:
        if node.kind != "list" or not 0 < len(node.args) <= _MOST_PHASES:
            raise InputError(f"{key} must be a list in square brackets, of 1 to {_MOST_PHASES} entries")
        return [_argument(key, entry, depth - 1, parameters) for entry in node.args]
    value = exact(node, parameters)
    if value.is_number and sign_of(value) is None:
        raise InputError(f"{key} cannot be told from 0")
    if key == "k" and not (value.is_Integer and 1 <= value <= limits.ERLANG_ORDER):
        raise InputError(f"the Erlang order must be a whole number from 1 to {limits.ERLANG_ORDER}, not {value}")
    if key in _MAY_BE_ZERO:
        _require(value, (0, 1), f"{key} must not be negative, but is {value}")
    elif key not in _ANY_SIGN:
        _require(value, (1,), f"{key} must be positive, but is {value}")
    if value.is_number:
        _require_size(key, value, *limits.LAW_SHAPES.get(key, limits.LAW_SCALES))
    return value


def _require_size(key: str, value: Expr, least: float, most: float) -> None:
    if (size := value.evalf(15)).is_Float and not least * (1 - 1e-9) <= abs(size) <= most * (1 + 1e-9):
        raise InputError(f"{key} must be from {least:g} to {most:g} in size, but is {value.evalf(3)}")


def _require(value: Expr, signs: tuple[int, ...], cause: str) -> None:
    if sign_of(sympy.S(value)) not in (None, *signs):
        raise InputError(cause)
