"""The passages of a general clock during which states recur, such as failures and repairs between two inspections.

While the clock β runs, the phases form a Markov chain with the sub-generator Q. From the state i, with a discount s,

    Eᵢⱼ = ∫₀^∞ exp(−st)·exp(Qt)ᵢⱼ dB(t),        Tᵢⱼ = ∫₀^∞ exp(−st)·exp(Qt)ᵢⱼ·B̄(t) dt.

Where Q's eigenvalues are short, exp(Qt)ᵢⱼ is written out, and both are in the Laplace transform of β. Elsewhere
the integral itself is the formula. Only one of the two kinds is needed, because integration by parts gives

    T·(sI − Q) = I − E.

That is E, if the inverse of sI − Q is short, and else T. A class of states that is never left spares one more integral:
with hⱼ the chance to end in it from j, Q·h = 0, so Σⱼ Eᵢⱼ·hⱼ = hᵢ·E exp(−sβ), and likewise for T. These relations then
hold identically in the integrals that are left, so common factors can cancel.

Reference: R. German, "Performance analysis of communication systems: modeling with non-Markovian stochastic Petri
nets", 2000.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.calculus.matrices import Generator, Vector, inverse, reached
from semimarkov.symbolic.functions import (
    Expectation,
    Expr,
    MatrixExponential,
    Sf,
    SquareMatrix,
    Variate,
    name_of,
    sign_of,
    time_symbol,
)
from semimarkov.symbolic.modelling.exponential_polynomials import Series
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.markov import Passage
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import TooLong
from semimarkov.symbolic.solvers.short_eigenvalues import ShortResolvent

_MOST_TERMS_OF_AN_INVERSE = 30  # in all of (sI − Q)⁻¹; with more, the measures are shorter in T than in E
_MOST_STATES_OF_AN_INVERSE = 5  # even a triangular inverse of more states has more terms than that


def recurring_passages(
    generator: Generator, entries: Sequence[int], clock: Expr, regime: Regime, discount: Expr = sympy.S.Zero
) -> list[Passage]:
    """The rows of T and E for each entry, without their zeros. The `clock` is a `Variate` or a fixed length."""
    rows = {i: {j: sympy.S(q) for j, q in row.items() if q != 0} for i, row in generator.items()}
    rows = {i: rows[i] for i in sorted(reached(rows, entries))}
    common = _common_loss(rows)
    rows = {i: {**row, i: row.get(i, sympy.S.Zero) + common} for i, row in rows.items()}
    return _Run(rows, clock, regime, discount + common).passages(entries)


def _common_loss(generator: Generator) -> Expr:
    """The part of the rate of discarding that all states share. It acts as a discount does."""
    losses = [sympy.expand(-sympy.Add(*row.values())) for row in generator.values()]
    common = sympy.S.Zero
    for term in sympy.Add.make_args(losses[0]) if losses else ():
        is_shared = term.is_positive and all(term in sympy.Add.make_args(loss) for loss in losses)
        if is_shared and all((loss - common - term).is_nonnegative for loss in losses):
            common += term
    return common


class _Run:
    """One run of the clock."""

    def __init__(self, generator: Generator, clock: Expr, regime: Regime, discount: Expr) -> None:
        self.generator, self.clock, self.regime, self.discount = generator, clock, regime, discount
        self.resolvent = ShortResolvent(generator, discount)
        self.field, self.rates = self.resolvent.field, self.resolvent.rates
        # Pauses can put the variable of a Laplace transform into Q itself. The moments then need its value at 0.
        symbols = {symbol for row in generator.values() for rate in row.values() for symbol in rate.free_symbols}
        self._values: dict[Expr, Expr] = dict.fromkeys(symbols, sympy.S.Zero)
        self._values.update(regime.system.substitution)
        self.transform = self._averaged({(discount, 0): sympy.S.One})  # Σⱼ Eᵢⱼ, if nothing discards the clock
        self.length = (1 - self.transform) / discount if discount != 0 else Expectation(clock)  # and Σⱼ Tᵢⱼ

    def passages(self, entries: Sequence[int]) -> list[Passage]:
        written = {entry: self._written_out(entry) for entry in entries}
        left = {entry: sorted(reached(self.generator, [entry]) - written[entry][0].keys()) for entry in entries}
        if any(left.values()):
            endings = self._endings()
            integrated = {state for states in left.values() for state in states} - endings.keys()
            exponential = self._exponential(integrated)
            for entry in entries:
                self._complete(written[entry], entry, left[entry], endings, partial(exponential, entry))
        used = set(distinct_parts(value for rows in written.values() for row in rows for value in row.values()))
        if any(isinstance(part, sympy.Pow) and not part.exp.is_Integer for part in used):
            for root in self.resolvent.decay_rates:
                self._name(root, "r")
        return [({j: t for j, t in times.items() if t != 0}, ends) for times, ends in written.values()]

    def _name(self, value: Expr, letter: str) -> None:
        if value not in self.regime.names:
            taken = sum(name.rstrip("0123456789") == letter for name in self.regime.names.values())
            self.regime.names[value] = letter if letter == "Q" and not taken else f"{letter}{taken + 1}"

    def _averaged(self, series: Series) -> Expr:
        """The mean of an exponential polynomial at the clock's time."""
        clock = self.clock
        return sympy.Add(*(c * Expectation(clock**k * sympy.exp(-clock * rate)) for (rate, k), c in series.items()))

    def _written_out(self, entry: int) -> tuple[dict[int, Expr], dict[int, Expr]]:
        """T and E of the states for which they are short, as they are for all that lead there.

        Tᵢⱼ is the mean of ∫₀^β exp(−su)·pⱼ(u) du, and that integral is exp(−sβ) times the inverse of xⱼ(z)/(z − s).
        """
        resolvent = self.resolvent
        times, ends = {}, {}
        lost: set[int] = set()
        for state, transform in resolvent.transforms(entry).items():
            if state in lost:
                continue
            with suppress(TooLong):
                chance = resolvent.inverted(transform)
                time = resolvent.inverted(transform / (resolvent.z - resolvent.discount))
                if self._have_values([*chance.values(), *time.values()]):
                    times[state], ends[state] = self._averaged(time), self._averaged(chance)
                    continue
            lost |= reached(self.generator, [state])
        kept = [state for state in times if state not in lost]
        return {state: times[state] for state in kept}, {state: ends[state] for state in kept}

    def _have_values(self, formulas: Iterable[Expr]) -> bool:
        """Whether no divisor is zero at the model's values, as it is where two eigenvalues meet by coincidence."""
        for part in distinct_parts(formulas):
            if isinstance(part, sympy.Pow) and part.exp.is_negative:
                value = sympy.expand(part.base.xreplace(self._values))
                if value.is_number and not sign_of(value):
                    return False
        return True

    def _endings(self) -> dict[int, Vector]:
        """For the last state of each class that is never left: the chances h to end there, if they are short."""
        field, rates = self.field, self.rates
        is_leaking = {i: bool(sum(row.values(), field.zero)) for i, row in rates.items()}
        ahead = {i: reached(self.generator, [i]) for i in rates}
        endings = {}
        for block in self.resolvent.blocks:
            if len(ahead[block[0]]) > len(block) or any(is_leaking[i] for i in block):
                continue
            possible = [i for i in rates if block[0] in ahead[i]]
            certain = [i for i in possible if all(block[0] in ahead[j] and not is_leaking[j] for j in ahead[i])]
            doubtful = [i for i in possible if i not in certain]
            if len(doubtful) > _MOST_STATES_OF_AN_INVERSE:
                continue
            chances = dict.fromkeys(certain, field.one)
            inflow = {i: sum((q for j, q in rates[i].items() if j in certain), field.zero) for i in doubtful}
            with suppress(TooLong):
                stays, _ = inverse(field, {i: {j: -q for j, q in rates[i].items() if j in doubtful} for i in doubtful})
                chances |= {i: sum((time * inflow[j] for j, time in stays[i].items()), field.zero) for i in doubtful}
                is_short = sum(len(chances[i]) for i in doubtful) <= _MOST_TERMS_OF_AN_INVERSE
                if is_short and self._have_values(field.in_factors(chance) for chance in chances.values()):
                    endings[block[-1]] = chances
        return endings

    def _exponential(self, targets: set[int]) -> Callable[[int, int, Expr], Expr]:
        """exp(Qt)ᵢⱼ as a function of i, a target j, and t. States that lead to no target are left out of Q."""
        states = [i for i in self.generator if reached(self.generator, [i]) & targets]
        field = self.field
        matrix = SquareMatrix.of([field.formula(self.rates[i].get(j, field.zero)) for j in states] for i in states)
        if states:
            self._name(matrix, "Q")
        return lambda i, j, t: MatrixExponential(matrix, t, states.index(i) + 1, states.index(j) + 1)

    def _complete(
        self,
        passage: tuple[dict[int, Expr], dict[int, Expr]],
        entry: int,
        states: list[int],
        endings: Mapping[int, Vector],
        chance_at: Callable[[int, Expr], Expr],
    ) -> None:
        """Add T and E of the states that are not written out. `chance_at` gives pⱼ(t)."""
        times, ends = passage
        closing = {last: chances for last, chances in endings.items() if last in states}
        free = [state for state in states if state not in closing]
        if (rows := self._short_inverse(free, closing)) is not None:
            for j in free:
                ends[j] = Expectation(sympy.exp(-self.clock * self.discount) * chance_at(j, self.clock))
            sides = {j: int(j == entry) - ends[j] + self._weighted(times, self._column(j)) for j in free}
            for last, chances in closing.items():
                share = self.field.in_factors(chances[entry])
                ends[last] = share * self.transform - self._weighted(ends, chances)
                sides[last] = share * self.length - self._weighted(times, chances)
            times |= {j: sympy.Add(*(sides[k] * rows[k].get(j, 0) for k in states)) for j in states}
            return
        times |= {j: self._mean_time(partial(chance_at, j)) for j in free}
        for last, chances in closing.items():
            times[last] = self.field.in_factors(chances[entry]) * self.length - self._weighted(times, chances)
        ends |= {j: int(j == entry) + self._weighted(times, self._column(j)) - self.discount * times[j] for j in states}

    def _column(self, state: int) -> Vector:
        return {i: row[state] for i, row in self.rates.items() if state in row}

    def _weighted(self, values: Mapping[int, Expr], weights: Vector) -> Expr:
        return sympy.Add(*(values[i] * self.field.in_factors(weight) for i, weight in weights.items() if i in values))

    def _short_inverse(self, free: list[int], closing: Mapping[int, Vector]) -> dict[int, dict[int, Expr]] | None:
        """The inverse of sI − Q among these states, with h in place of the column of each class's last state."""
        field, states = self.field, [*free, *closing]
        if len(states) > _MOST_STATES_OF_AN_INVERSE:
            return None
        matrix = {i: {j: -q for j, q in self.rates[i].items() if j in free} for i in states}
        for i in free:
            matrix[i][i] = self.resolvent.discount + matrix[i].get(i, field.zero)
        for last, chances in closing.items():
            for i in chances.keys() & matrix.keys():
                matrix[i][last] = chances[i]
        try:
            rows, determinant = inverse(field, matrix)
        except (TooLong, ZeroDivisionError):
            return None
        if not determinant or sum(len(x) for row in rows.values() for x in row.values()) > _MOST_TERMS_OF_AN_INVERSE:
            return None
        written = {i: {j: field.in_factors(x) for j, x in row.items()} for i, row in rows.items()}
        return written if self._have_values(x for row in written.values() for x in row.values()) else None

    def _mean_time(self, chance_at: Callable[[Expr], Expr]) -> Expr:
        """∫ exp(−st)·p(t)·B̄(t) dt."""
        name = "t"
        while name in reserved_names(self.regime.system) or name in map(name_of, self.discount.free_symbols):
            name += "t"
        t = time_symbol(name)
        integrand = sympy.exp(-t * self.discount) * chance_at(t)
        if isinstance(self.clock, Variate):
            return sympy.Integral(Sf(self.clock, t) * integrand, (t, 0, sympy.oo))
        return sympy.Integral(integrand, (t, 0, self.clock))
