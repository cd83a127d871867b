"""Systems that stand still in some states, or that a further clock makes new.

Each renewal starts an independent copy of the history from time 0. By the renewal-reward theorem, a total over a long
time, divided by the number of renewals, is the mean of that total over one history. So a solver of the long run gives

    the law at the time t       from the states in which a renewal every t finds the system,
    its mean over (0, t)        from the shares of time in the same system,
    the chance to reach a set   from the states in which a renewal finds one that stops once its fate is known,
    a Laplace transform         from renewals at the rate s.

Reference: S. Asmussen, "Applied probability and queues", 2003, on regenerative processes.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import sympy

from semimarkov.symbolic.abbreviations import replaced
from semimarkov.symbolic.calculus.lowering import Lowering, explicit
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, Tail, Variate, name_of
from semimarkov.symbolic.modelling.law_syntax import make_law
from semimarkov.symbolic.modelling.laws import Exponential, Law
from semimarkov.symbolic.modelling.syntax import Node, constant
from semimarkov.symbolic.modelling.system import Outcome, Rule, System, Variable, literal
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.rational import atoms_of
from semimarkov.symbolic.solvers.occupancy import Occupancy

RENEWAL, INTERRUPTION = "<renewal>", "<interruption>"
_TICK, _COUNT = "<tick>", "<count>"


def renewed_at_rate(system: System, rate: Expr, name: str = RENEWAL) -> System:
    """The system with an exponential clock that makes it new."""
    return _with_clock(system, name, _exponential(name), rate)


def _exponential(rate: str) -> Node:
    return Node("call", (Node("keyword", (Node("name", name=rate),), "rate"),), "Exponential")


def in_terms_of_rates(formula: Expr, laws: Mapping[str, Law]) -> Expr:
    """The formula with these laws written out. The clocks that were added here must be among them, and vanish."""
    written = {}
    for atom in atoms_of([formula]):
        if any(law_of(variate) in laws for variate in atom.atoms(Variate)):
            written[atom] = _in_rates(atom, laws)
    return replaced(formula, written)


def _in_rates(formula: Expr, laws: Mapping[str, Law]) -> Expr:
    formula = explicit(Lowering(laws, always=True)(formula), laws)
    tails = {}
    for tail in formula.atoms(Tail):
        variate, level, point = tail.args
        if isinstance(law := laws.get(name_of(variate)), Exponential) and point.is_nonnegative:
            tails[tail] = sympy.exp(-law.rate * point) / law.rate**level
    formula = formula.xreplace(tails)
    if any(law_of(variate) in (RENEWAL, INTERRUPTION) for variate in formula.atoms(Variate)):
        raise Unsolved("the Laplace transform cannot be written out in s")
    return formula


def renewed_every(system: System, period: Expr) -> System:
    """The clock is the last one, so whatever is due at the end of a period happens before the renewal."""
    law = Node("call", (Node("name", name=RENEWAL),), "Deterministic")
    return _with_clock(system, RENEWAL, law, period)


def with_counter(system: System, rate: Expr, top: int) -> System:
    """The system with a last variable that counts the events of a Poisson process, up to the `top`."""
    count = Node("name", name=_COUNT)
    law = _exponential(_TICK)
    step = Outcome(constant(1), ((_COUNT, Node("+", (count, constant(1)))),))
    tick = Rule(_TICK, _TICK, law, "", Node("<", (count, constant(top))), constant(0), (step,), ())
    counted = replace(
        system,
        variables=(*system.variables, Variable(_COUNT, 0, {}, hidden=True)),
        clocks=(*system.clocks, tick),
        random_start=tuple(
            Outcome(o.probability, (*o.assignments, (_COUNT, constant(0)))) for o in system.random_start
        ),
    )
    values = {**system.values, _TICK: rate}
    counted.preset(values=values, laws={**system.laws, _TICK: make_law(law, values)})
    return counted


def _with_clock(system: System, name: str, law: Node, argument: Expr) -> System:
    """The `law` reads its `argument` under the clock's name."""
    start = tuple((variable.name, literal(variable.initial)) for variable in system.variables)
    outcomes = system.random_start or (Outcome(constant(1), start),)
    clock = Rule(name, name, law, "", constant(1), constant(0), outcomes, tuple(other.name for other in system.clocks))
    extended = replace(system, clocks=(*system.clocks, clock), measures={}, measure_names=())
    values = {**system.values, name: argument}
    extended.preset(values=values, laws={**system.laws, name: make_law(law, values)})
    return extended


class Stopped(Dynamics):
    """Where the history `ends`, no clock is live but the renewal, if there is one. By default it ends at a failure.

    With `only_at_the_end`, the renewal is live nowhere else.
    """

    def __init__(
        self,
        system: System,
        subject: str,
        ends: Callable[[Discrete], bool] | None = None,
        only_at_the_end: bool = False,
    ) -> None:
        super().__init__(system)
        self.subject = subject
        self.ends = ends or self._is_down
        self._only_at_the_end = only_at_the_end

    def _is_down(self, state: Discrete) -> bool:
        return not self.is_up(state)

    def _live(self, state: Discrete) -> tuple[str, ...]:
        if self.ends(state):
            return (RENEWAL,) if RENEWAL in self.clocks else ()
        return tuple(clock for clock in super()._live(state) if clock != RENEWAL or not self._only_at_the_end)


def never(_: Discrete) -> bool:
    """The `ends` of a system that goes on after a failure."""
    return False


def renewals(solution: Occupancy, states: Collection[Discrete] | None = None) -> Expr:
    """The number of renewals that find the system in some states, or in any."""
    events = (event for event in solution.events if event.clock == RENEWAL)
    return solution.firings(event for event in events if states is None or event.before in states)
