"""The closed forms of a system's measures over numpy arrays of parameters."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.arithmetic import Ball, Doubles
from semimarkov.numeric.evaluation import check_measures, evaluate_system, solved_formulas
from semimarkov.numeric.precision import Program
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.measures import Formulas
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.solvers.ladder import solve_in_closed_form

_DOUBLE_TOLERANCE = 1e-10


def evaluate_over(
    model: Model, arrays: Mapping[str, Any], names: Collection[str] | None = None
) -> dict[str, NDArray[np.float64]]:
    """Derive once for each range of the parameters in which one formula holds, and evaluate it in numpy.

    A point at which double precision cannot guarantee ten digits is computed again at a higher one.
    """
    system = system_of(model)
    chosen = check_measures(system, names)
    model.with_parameters(dict.fromkeys(arrays.keys() - model.parameters.keys(), 0))
    try:
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        columns = {name: np.broadcast_to(np.asarray(a, dtype=float), shape).ravel() for name, a in arrays.items()}
    except (TypeError, ValueError):
        raise InputError("expected arrays of numbers that broadcast together", "parameters") from None
    size = int(np.prod(shape))
    results = {name: np.full(size, np.nan) for name in chosen}

    def at(index: int) -> System:
        return system_of(model.with_parameters({name: float(c[index]) for name, c in columns.items()}))

    for column in columns.values() if size else ():
        at(int(column.argmin())), at(int(column.argmax()))  # a value out of range is refused here
    todo, found = np.arange(size), set[str]()
    while todo.size:
        point = at(todo[0])
        formulas = solved_formulas(
            replace(point, symbols=frozenset(columns)).pinned(point.structural), chosen, solve_in_closed_form
        )
        found |= formulas.values.keys()
        covered, balls = _in_doubles(formulas, chosen, {name: column[todo] for name, column in columns.items()})
        doubtful = np.zeros_like(covered)
        for name, (value, error) in balls.items():
            results[name][todo[covered]] = np.broadcast_to(value, todo.shape)[covered]
            doubtful |= covered & ~(error <= _DOUBLE_TOLERANCE * abs(value))
        for index in todo[doubtful]:
            exact = evaluate_system(at(index), 17, list(balls))
            for name in balls:
                results[name][index] = float(exact[name]) if name in exact else np.nan
        todo = todo[~covered]
    return {name: results[name].reshape(shape) for name in chosen if name in found or not size}


def _in_doubles(
    formulas: Formulas, names: Collection[str], columns: Mapping[str, NDArray[np.float64]]
) -> tuple[NDArray[np.bool_], dict[Any, Ball]]:
    """The points that formulas derived at the first of them cover, and their values at all of them."""
    system = formulas.regime.system
    covered = np.ones(len(next(iter(columns.values()), [0])), dtype=bool)
    values = {}
    for name, column in columns.items():
        if name in system.symbols:
            values[system.values[name]] = Ball(column, abs(column) * Doubles.epsilon)
            covered &= column >= 0 if column[0] == 0 else np.sign(column) == np.sign(column[0])
        else:
            covered &= column == column[0]
    program = Program(system.laws, formulas.definitions)
    wanted: dict[Any, Expr] = {name: formulas.values[name] for name in names if name in formulas.values}
    bounds = {k: sympy.S(bound) for k, bound in enumerate(formulas.regime.conditions())}
    try:
        with np.errstate(all="ignore"):
            balls = program.run(wanted | bounds, Doubles(), values)
    except OverflowError:
        raise Unsupported("a number in the formula is too large for double precision") from None
    for key in bounds:
        covered &= balls[key].value > balls.pop(key).error
    covered[0] = True
    return covered, balls
