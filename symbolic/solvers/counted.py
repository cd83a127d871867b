"""Solving a system with its like units counted, for a formula in the names of the system as it was given.

The counted system has exponential clocks of its own, such as life_u. A formula keeps only their rates.
"""

from collections.abc import Callable
from dataclasses import replace

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, Variate
from semimarkov.symbolic.modelling.interpreter import Special, exact
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.lumping import Lumping, lumping_of
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.renewed import in_terms_of_rates


def in_own_names(formula: Expr, lumping: Lumping | None) -> Expr:
    """A formula of the counted system, without the laws that only it has."""
    if lumping is None:
        return formula
    laws = lumping.new_laws

    def reads_them(value: Expr) -> bool:
        return any(isinstance(part, Variate) and law_of(part) in laws for part in distinct_parts([value]))

    if reads_them(formula) and reads_them(formula := in_terms_of_rates(formula, laws)):
        raise Unsolved("the formula of the lumped system cannot be written in the rates of its units")
    return formula


def of_named_units(averages: Special, lumping: Lumping | None) -> Special:
    """rate(), mean() and prob() of the system as it was given, from those of the counted one."""
    if lumping is None:
        return averages

    def average(call: Node) -> Expr:
        return in_own_names(exact(lumping.rewritten(call), {}, averages), lumping)

    return dict.fromkeys(averages, average)


def lumping_for_up(system: System, independent: bool) -> Lumping | None:
    """For a question that reads only the working states, so that no measure of the model breaks the symmetry."""
    if system.alike and system.measure_names:
        system = replace(system, measures={}, measure_names=())
    return lumping_of(system, independent=independent)


def with_units_counted(regime: Regime, solve: Callable[[Regime], Expr], independent: bool) -> Expr:
    """The formula that `solve` finds, which may read only the working states. See `lumping_of` for `independent`."""
    lumping = lumping_for_up(regime.system, independent)
    return in_own_names(solve(regime if lumping is None else regime.of(lumping.system)), lumping)
