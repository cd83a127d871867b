"""The embedded chain in symbols: a kernel's transition densities, sojourn times and stationary equations."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import islice

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.affine import Affine, Var, change_of_variables, coordinate
from semimarkov.symbolic.calculus.rules import insert_laws, integrate, values_at_zero
from semimarkov.symbolic.calculus.terms import Sum, components
from semimarkov.symbolic.calculus.transforms import with_laws
from semimarkov.symbolic.calculus.writing import Writer, spare_names
from semimarkov.symbolic.functions import Code, Density, Dirac, Expr, Least, ReducedDensity, name_of, time_symbol
from semimarkov.symbolic.process.codes import coordinate_symbols, free_letters, labeller, reserved_names, state_codes
from semimarkov.symbolic.process.kernel import Arrow, EndlessTies, Kernel, State
from semimarkov.symbolic.process.race import WAIT, Race, earlier


class Chain:
    """A kernel with the codes and symbols that users see. `reserved` are names that no variable may take.

    With `written_out`, the laws of the exponential clocks that have no coordinate are shown as λ·exp(−λt).
    """

    def __init__(
        self,
        race: Race,
        prefix: str = "",
        reserved: Collection[str] = (),
        *,
        written_out: bool = False,
        most_states: int = limits.STATE_CODES,
    ) -> None:
        self.race = race
        system = race.dynamics.system
        try:
            self.kernel = Kernel(race, labeller(system), most_states=most_states)
        except EndlessTies:
            self.kernel = Kernel(race, labeller(system), ties=False, most_states=most_states)
        self.codes = {state: prefix + code for state, code in state_codes(self.kernel).items()}
        self.laws = race.dynamics.assumed_laws() if written_out else {}
        self.reserved = {*reserved_names(race.regime.system), *reserved}
        self.letters = free_letters(reserved_names(race.regime.system))

    def symbols(self, state: State, letter: int = 0) -> dict[Var, Expr]:
        """The symbols of the coordinates: as a rule x for `letter` 0, and y for 1."""
        return coordinate_symbols(state.position, self.letters[letter])

    def writer(self, state: State) -> Writer:
        """A writer in the state's symbols, which leaves out the conditions that hold on its whole support."""
        ((support, _),) = self.race.support(state.position) or Sum.constant(1)
        return Writer(self.symbols(state), self.reserved, support.region)

    def support(self, state: State) -> Expr:
        return Writer(self.symbols(state))(self.race.support(state.position))

    def norm(self, state: State) -> Expr:
        return self.writer(state)(self.race.norm(state.position))

    def density(self, state: State, arguments: Collection[Expr] | None = None) -> Expr:
        """The unknown of the equations: ρ, or ρ̃ in elapsed times."""
        unknown = ReducedDensity if self.race.kind == "elapsed" else Density
        return unknown(Code(self.codes[state]), *(self.symbols(state).values() if arguments is None else arguments))

    def sojourn(self, state: State) -> Expr:
        times = self.race.sojourn(state.position, self.symbols(state))
        return Least(*times) if times else sympy.oo

    def sojourn_survival(self, state: State) -> tuple[Expr, Expr]:
        """A symbol t, and the chance that the sojourn is longer than t."""
        t = coordinate("~t")
        write = self.writer(state)
        write = replace(write, names={**write.names, t: write.symbols(1)[0]})
        survival = insert_laws(self.race.survival(state.position, Affine.of(t)), self.laws)
        return write.names[t], write(survival) / write(self.race.norm(state.position))

    def mean_sojourn(self, state: State) -> Expr:
        """m(x), the integral of the sojourn's survival function."""
        wait = Affine.of(WAIT)
        survival = self.race.survival(state.position, wait) * Sum.where(wait)
        if not any(term.atoms for term, _ in survival):
            return self.sojourn(state)
        return self.writer(state)(with_laws(survival.integral([WAIT]), self.laws)) / self.norm(state)

    def transition(self, arrow: Arrow) -> tuple[Expr, dict[Expr, Expr]]:
        """The transition density in the target's coordinates, and the formula of each coordinate that has no density.

        Such a coordinate is a function of the source's coordinates and of the target's other ones.
        """
        source, step, target = arrow.source, arrow.step, arrow.target
        before = earlier(source.position)
        names = {before[v].variables[0]: symbol for v, symbol in self.symbols(source).items()}
        names |= self.symbols(target, 1)
        wanted = [(coordinate(name), step.carried[name].substitute(before)) for name in target.position.coordinates]
        solved, jacobian, fixed = change_of_variables(step.draws, wanted)
        weight = step.weight.substitute(before).substitute(solved).scaled(sympy.Rational(jacobian))
        total = weight.integral([draw for draw in step.draws if draw not in solved])
        known = [form.substitute(before) for form in self.writer(source).known]
        write = Writer(names, self.reserved, [*known, *before.values()])
        ratio = write(self.race.norm(target.position)) / self.norm(source)
        return write(self._plain(total)) * ratio, {names[v]: f.expression(names) for v, f in fixed.items()}

    def inflow(self, state: State, sources: Collection[State]) -> Expr:
        """The right side of a state's stationary equation."""
        return sympy.Add(*(self.arrow_inflow(a) for a in self.kernel.entering[state] if a.source in sources))

    def arrow_inflow(self, arrow: Arrow) -> Expr:
        """One arrow's term in the stationary equation of its target, with the source's density as an unknown."""
        inflow = arrow.inflow
        outer = self.writer(arrow.target)
        taken = {*self.reserved, *map(name_of, outer.names.values())}
        read = {v for form in (*inflow.arguments.values(), *inflow.fixed.values()) for v in form.variables}
        variables = [v for v in inflow.variables if v in read]
        weight = inflow.weight
        if idle := [v for v in inflow.variables if v not in read]:
            weight = self._plain(weight.integral(idle))
        spare = islice(spare_names(taken, [self.letters[1], *"tsuvw"]), len(variables))
        names: Mapping[Var, Expr] = {**outer.names, **dict(zip(variables, map(time_symbol, spare), strict=True))}
        unknown = self.density(arrow.source, [form.expression(names) for form in inflow.arguments.values()])
        masses = sympy.Mul(*(Dirac(names[v] - form.expression(names)) for v, form in inflow.fixed.items()))
        terms = []
        for term, c in insert_laws(weight, self.laws):
            ranges = components(term)[0].region
            factor = Writer(names, self.reserved, ranges)(Sum([(term, sympy.S.One)]))
            write = Writer(names, self.reserved, outer.known)
            terms.append(c * masses * write.iterated(factor * unknown, ranges, variables, names))
        return sympy.Add(*terms)

    def _plain(self, total: Sum) -> Sum:
        """Integrate a density that stands alone, so that a certain step has the chance 1, and put in the laws."""
        lone = all(len(term.atoms) == 1 for term, _ in total)
        return with_laws(values_at_zero(integrate(total)) if lone else total, self.laws)
