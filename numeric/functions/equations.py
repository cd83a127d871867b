"""An equation of a derivation as the formula of a function.

An equation holds only under the conditions of its derivation, such as an order of two fixed times. If its left side is
a quantity of the model, the function takes that, and derives it again where it must. Any other equation is computed as
it is written, and only those parameters may change that cannot take it out of its conditions.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from semimarkov.numeric.functions.function import Evaluator
from semimarkov.numeric.functions.request import FunctionRequest, request_for
from semimarkov.symbolic.claims.claim import Context
from semimarkov.symbolic.errors import InputError, Unsupported, with_advice
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.results import Equation

_AGREEMENT = 1e-13  # relative; two doubles that are each right to their last digit or two


def request_of(model: Model, equation: Equation, names: Sequence[str], context: Context) -> FunctionRequest:
    let = {**context.let, **{to_text(step.left): to_text(step.short) for step in equation.definitions}}
    written = request_for(model, to_text(equation.short), names, replace(context, let=let))
    derived, system = equation._model(), system_of(model)
    if _rules(derived) != _rules(system):
        raise InputError("the equation was derived from another model", "formula")
    with suppress(InputError, Unsupported):
        named = request_for(model, to_text(equation.left), names, context)
        if _is_the_same(equation, named, written):
            return named

    held = _held(derived)
    for name in sorted(held):
        if name in names or derived.numbers[name] != system.numbers.get(name):
            cause = f"the equation was derived for {name} = {to_text(derived.numbers[name])}, and may change with it"
            advice = "Give the quantity by its name in the language of claims, such as \"merged('A', 'B')\"."
            raise with_advice(Unsupported(cause), advice)
    return replace(written, signs={name: sign_of(derived.numbers[name]) for name in derived.symbols})


def _rules(system: System) -> list[tuple[str, Node]]:
    """Enough of a model to tell it from another, but not from itself with other values."""
    return [(clock.name, clock.when) for clock in system.clocks]


def _is_the_same(equation: Equation, named: FunctionRequest, written: FunctionRequest) -> bool:
    """Whether the equation gives the quantity on its left exactly, as that of an asymptotic merging does not."""
    numbers = {name: to_text(number) for name, number in equation._model().numbers.items()}
    values = []
    for request in (named, written):
        derived_for = replace(request, model=request.model.with_parameters(numbers))
        values.append(Evaluator(derived_for).rounded(derived_for.own_point))
    return abs(values[0] - values[1]) <= _AGREEMENT * abs(values[0])


def _held(system: System) -> set[str]:
    """The parameters that the equation has as numbers, and those that can change the order of two events."""
    corners: list[Expr] = [corner for law in system.laws.values() for corner in law.corners()]
    timing = {symbol.name for corner in corners for symbol in corner.free_symbols}
    return timing | {name for name, node in system.parameters.items() if not node.names()} - system.symbols
