"""The one table that says which solvers are tried for each kind of question, and in which order.

A solver that gives more comes before one that gives less: a formula, then any number of digits, then a few digits
from the mesh, then a simulation. The table holds only names, so that it can list the solvers of `numeric` too.
"""

from typing import NamedTuple


class Question(NamedTuple):
    """`failure` is what the user is told if none of the `solvers` serves. If it is empty, the last one says why."""

    solvers: tuple[str, ...]
    failure: str = ""


_NO_CLOSED_FORM = "the system has no product form and does not regenerate within a bounded number of events"
_DENSITY = ("product form", "unfolding", "watcher")

# In formulas. The first three are asked of each independent part.
DENSITY = Question(_DENSITY, _NO_CLOSED_FORM)
FORMULAS = Question((*_DENSITY, "exchangeable clocks", "phase formulas"), _NO_CLOSED_FORM)
FORMULAS_FOR_EACH_CLOCK = Question((*_DENSITY, "phase formulas"), _NO_CLOSED_FORM)
WHOLE_DENSITY = Question(("product of the parts", "unfolding in elapsed times"))
WHOLE_DENSITY_AS_A_SERIES = Question(("Neumann series",))

# In numbers, in the long run. The second is asked again for a measure whose formula could not be computed.
VALUES = Question(("small phase-type chain", *_DENSITY, "exchangeable clocks", "phase-type chain", "mesh"))
VALUES_WITHOUT_FORMULAS = Question(("phase-type chain", "mesh"))
VALUES_THAT_ARE_LEFT = Question(("simulation",))
VALUES_FOR_EACH_CLOCK = Question((*_DENSITY, "phase-type chain", "mesh"))

# In numbers, at given times.
CURVES = Question(("uniformisation", "mesh", "simulation"))
RELIABILITY_WITHOUT_NOISE = Question(("uniformisation", "mesh"))
LAW_OF_A_STAY = Question(("mesh",))

# The solvers that remain when the user forces a method. "auto" keeps all.
FORCED = {
    "exact": ("small phase-type chain", *_DENSITY, "exchangeable clocks", "phase-type chain", "uniformisation"),
    "phase-type": ("phase-type chain",),
    "numerical": ("mesh",),
    "simulated": ("simulation",),
}


def solvers_for(question: Question, method: str) -> list[str]:
    """The names of the solvers to try, in order.

    >>> solvers_for(CURVES, "exact")
    ['uniformisation']
    """
    return [name for name in question.solvers if method == "auto" or name in FORCED[method]]
