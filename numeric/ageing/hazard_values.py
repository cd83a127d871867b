"""The functions of a stage's timers, in doubles, at a distance from an end of a piece of time.

Doubles alone do not give them everywhere. A gamma law's F̄ underflows where H is above 745, though its hazard is
harmless there, and the density of a sum of exponential times cancels near 0. Such points are computed again at a higher
precision.
"""

from typing import NamedTuple

import numpy as np
import sympy

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.hazards import base_and_shift, elementary_hazards
from semimarkov.numeric.formulas.precision import Program, to_floats
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.symbolic.ageing.renewal import Hazard
from semimarkov.symbolic.functions import Expr, time_symbol
from semimarkov.symbolic.modelling.law_functions import POINT, formula, is_in_doubles

_DISTANCE = time_symbol("<distance>")
_DOUBLES, _PRECISE = Doubles(), Precise(70)
_ENOUGH = 2e-12  # the relative error of a rate or of F̄; this is a bound, and the true error is far smaller
_NO_FIRINGS = 1e-45  # an error of so many firings does not count


class Side(NamedTuple):
    """Half a piece of time: the points `end` + `direction`·d, for d from 0 to `reach`."""

    end: Expr
    direction: int
    reach: float


class HazardValues(NamedTuple):
    """Rows for the hazards: h or f; its integral H or −F̄, with that one's error; and F̄, or 1 under minimal repair.

    The first row is that of the time itself. What is not known well enough is NaN.
    """

    rates: Floats
    integrals: Floats
    noise: Floats
    survivals: Floats


def _functions(hazard: Hazard, side: Side) -> list[Expr]:
    """The rate, its integral and F̄. The end is put in symbolically, so a small distance keeps its digits."""
    assert hazard.law is not None
    law, shift = base_and_shift(hazard.law)
    (past_the_least,) = to_floats([hazard.age + side.end - hazard.law.support().low])
    if past_the_least < 0 or (past_the_least == 0 and side.direction < 0):
        return [sympy.S.Zero, sympy.S.Zero, sympy.S.One]
    density, survival = formula(law, -1), formula(law, 0)
    if hazard.repeats:
        cumulative, rate = elementary_hazards(law) or (-sympy.log(survival), density / survival)
        functions = [rate, cumulative, sympy.S.One]
    else:
        age = hazard.age - shift
        at_the_origin = survival.xreplace({POINT: age}) if to_floats([age])[0] > 0 else sympy.S.One
        functions = [function / at_the_origin for function in (density, -survival, survival)]
    point = hazard.age - shift + side.end + side.direction * _DISTANCE
    return [sympy.S(function.xreplace({POINT: point})) for function in functions]


class HazardsAlong:
    """The functions of some hazards along one side."""

    def __init__(self, hazards: list[Hazard], side: Side) -> None:
        self._functions = [dict(enumerate(_functions(hazard, side))) for hazard in hazards]
        self._refinable = [hazard.law is not None and not is_in_doubles(hazard.law) for hazard in hazards]
        self._program = Program({})

    def at(self, distances: Floats, roughly: bool = False) -> HazardValues:
        """`roughly` takes whatever doubles give, if it is finite."""
        table = np.ones((4, 1 + len(self._functions), len(distances)))
        table[1, 0], table[2, 0] = distances, 0
        for row, (functions, refinable) in enumerate(zip(self._functions, self._refinable, strict=True), 1):
            values, errors = np.empty((2, len(functions), len(distances)))
            for column, ball in self._program.run(functions, _DOUBLES, {_DISTANCE: Ball(distances, 0.0)}, True).items():
                values[column], errors[column] = as_floats(ball.value), as_floats(ball.error)
            if not roughly:
                for place in np.flatnonzero(~_is_known(values, errors, distances)) if refinable else ():
                    values[:, place], errors[:, place] = self._precisely(functions, distances[place])
                values[:, ~_is_known(values, errors, distances)] = np.nan
            table[[0, 1, 3], row] = np.where(np.isfinite(errors), values, np.nan)
            table[2, row] = errors[1]
        return HazardValues(*table)

    def _precisely(self, functions: dict[int, Expr], distance: float) -> tuple[Floats, Floats]:
        point = Ball(_PRECISE.context.mpf(distance), _PRECISE.ratio(0))
        balls = self._program.run(functions, _PRECISE, {_DISTANCE: point}, True).values()
        values, errors = np.array([[float(part) for part in ball] for ball in balls]).T
        return values, errors + abs(values) * Doubles.epsilon


def _is_known(values: Floats, errors: Floats, distances: Floats) -> np.typing.NDArray[np.bool_]:
    excess = errors - _ENOUGH * abs(values)
    return np.asarray((excess[0] * distances <= _NO_FIRINGS) & np.isfinite(errors[1]) & (excess[2] <= _NO_FIRINGS))
