"""What happens during one run of the clock that is not phase-type, by uniformisation.

While that clock runs, the phases of the other clocks form a Markov chain with a generator Q. Let p(t) = p(0)·exp(Qt),
and let F be the clock's law. A *passage* is the pair

    times = ∫ p(t) F̄(t) dt,    ends = ∫ p(t) dF(t):

the mean time in each state, and the chance that the clock fires there. Take a rate q above every total rate of Q. Then
P = I + Q/q has no negative entry, and p(t) = Σₖ exp(−qt)·(qt)ᵏ/k!·p(0)Pᵏ. With aₖ the chance that a Poisson flow of the
rate q has k events during the clock's time,

    ends = Σₖ aₖ·p(0)Pᵏ,    times = Σₖ (1 − a₀ − … − aₖ)/q·p(0)Pᵏ.

No term is negative, so small chances keep their digits.

A fixed time T may hold very many steps, as a year between proof tests does beside repairs of hours. The series is then
summed only for T/2ⁿ, and the time is doubled n times. With E(t) = exp(Qt) and M(t) = ∫₀ᵗ E(u) du,

    E(2t) = E(t)·E(t),    M(2t) = M(t) + M(t)·E(t),

which has no negative term either.

Reference: German, Performance Analysis of Communication Systems: Modeling with Non-Markovian Stochastic Petri Nets,
2000, where the aₖ are called the α-factors.
"""

import decimal
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate

import numpy as np

from semimarkov.numeric.chains.algebra import Array, Flows, time_before_leaving
from semimarkov.numeric.chains.poisson import events_during, has_closed_form, time_to_go
from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.numeric.results.estimate import rounding_to
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import sign_of
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.process.markov import MarkovChain, Passage

_MOST_STATES_WITH_PAUSES = 500  # pauses are removed with dense matrices, at a cost that grows as the cube
_ABOVE_THE_FASTEST = Decimal("1.125")  # q over the largest rate; above 1, every state may stay, so Pᵏ cannot oscillate
_FEWEST_STEPS = Decimal("1e-6")  # in a run, on average; with fewer, the weights would be lost in their subtraction
_DIGITS_OF_A_STEP = 3  # the fewest that must be left of the chance 1 − a₀ of any step in a run
_FIRST_TERMS = 32  # of the series; their number then doubles until it is enough
_FIRST_TERMS_BY_QUADRATURE = 256  # each doubling integrates the aₖ anew, so such a law starts with more
_MOST_TERMS = 2**15  # a longer series is left to the mesh
_MOST_ENTRIES = 2e7  # of all the vectors p(0)Pᵏ together, which are kept in memory
_KEPT_MIXTURES = 32  # lists of the aₖ; the problems of one request often need the same
_STEPS_OF_A_SHORT_TIME = 2  # at most so many on average; such a time is not halved again
_MOST_MULTIPLICATIONS: dict[type, float] = {object: 2e7, float: 1e9}  # some seconds, in decimals and in doubles


class Passages:
    """The passages of one chain, at one precision.

    `kind` is `object` for decimals of the present context, or `float`. `tolerance` is relative.
    """

    def __init__(self, chain: MarkovChain, kind: type, tolerance: Decimal | float) -> None:
        self.chain = chain
        self.kind = kind
        self.tolerance = tolerance
        self.longest = Decimal(0)  # the most steps that a clock may still run, over all passages

    def __call__(self, clock: str, states: list[int], entries: list[int]) -> list[Passage]:
        """One passage for each of the `entries`, the states in which the clock starts. It is live in the `states`."""
        running = [state for state in states if self.chain.endings[state]]
        paused = [state for state in states if not self.chain.endings[state]]
        if not running or (paused and len(states) > _MOST_STATES_WITH_PAUSES):
            raise Unsolved(f"{clock} is paused in too many states")
        discrete, _ = self.chain.states[states[0]]
        law = self.chain.dynamics.law(clock, discrete)
        assert law is not None
        if not law.has_finite_moment(1):
            raise Unsolved(f"the law of {clock} is not known to have a finite mean")
        flows, leaving, starts = self._generator([*running, *paused], entries)
        if paused:
            times, ends = self._with_pauses(law, flows.dense(), leaving, starts, len(running))
        else:
            times, ends = self._uniformised(law, flows, leaving, starts)
        return [
            (_by_state([*running, *paused], time), _by_state(running, end))
            for time, end in zip(times.T, ends.T, strict=True)
        ]

    def _generator(self, states: list[int], entries: list[int]) -> tuple[Flows, Array, Array]:
        """The rates between the states, the rates of the jumps that discard the clock, and p(0) for each entry."""
        place = {state: k for k, state in enumerate(states)}
        jumps = [(place[state], jump) for state in states for jump in self.chain.jumps[state]]
        flows = Flows.of(
            len(states), [(k, place[jump.target], jump.rate) for k, jump in jumps if jump.keeps], self.kind
        )
        discarding = Flows.of(len(states), [(k, k, jump.rate) for k, jump in jumps if not jump.keeps], self.kind)
        starts: Array = np.zeros((len(states), len(entries)), dtype=self.kind)
        for column, entry in enumerate(entries):
            starts[place[entry], column] = self.chain.number(1)
        return flows, discarding.outflow(), starts

    def _with_pauses(self, law: Law, rates: Array, leaving: Array, starts: Array, n: int) -> tuple[Array, Array]:
        """The clock runs in the first n states, R, and is paused in the others, S.

        In the clock's own time a visit to S takes no time. With W the mean times in S before it is left, the chain
        that is seen only in R has the rates Q_RR + Q_RS·W·Q_SR. The times in S follow from the flows into it.
        """
        waiting = time_before_leaving(rates[n:, n:], leaving[n:] + rates[n:, :n].sum(axis=1))
        paused_per_running = rates[:n, n:] @ waiting
        paused_at_first = waiting.T @ starts[n:]
        seen = rates[:n, :n] + paused_per_running @ rates[n:, :n]
        sources, targets = np.nonzero(seen)
        times, ends = self._uniformised(
            law,
            Flows(n, sources, targets, seen[sources, targets]),
            leaving[:n] + paused_per_running @ leaving[n:],
            starts[:n] + rates[n:, :n].T @ paused_at_first,
        )
        return np.vstack([times, paused_at_first + paused_per_running.T @ times]), ends

    def _uniformised(self, law: Law, flows: Flows, leaving: Array, starts: Array) -> tuple[Array, Array]:
        """The two series. All the weight that is left after the last term is given to that term.

        That is right if little weight is left, or if p has settled. p has settled if its latest drift would not matter
        even if it went on for as long as the clock may still run. That is `time_to_go`,
        which a long tail makes far greater than the mean. A drift below the rounding of one step would go unseen, so
        the steps get as many more digits as that time has.
        """
        moving = flows.sources != flows.targets
        flows = Flows(flows.size, flows.sources[moving], flows.targets[moving], flows.rates[moving])
        mean = to_decimal(law.moment(1))
        if mean == 0:
            return starts * 0, starts
        q = Decimal((flows.outflow() + leaving).max()) * _ABOVE_THE_FASTEST
        if q * mean < (1 if isinstance(law, Deterministic) else _FEWEST_STEPS):
            if not q or not _may_have_a_long_tail(law):  # any greater rate will do
                q = 1 / mean
            elif (q * mean).adjusted() < _DIGITS_OF_A_STEP - decimal.getcontext().prec:
                raise Unsolved("a rate is too small beside a clock with a long tail")
        if not has_closed_form(law):  # with a round rate, other passages can use the same integrals
            q = decimal.Context(prec=1, rounding=decimal.ROUND_CEILING).plus(q)
        steps_to_go = q * time_to_go(law)
        self.longest = max(self.longest, steps_to_go)
        finer = rounding_to(decimal.getcontext().prec + max(steps_to_go.adjusted(), 0))
        with decimal.localcontext(finer):
            staying = (1 - (flows.outflow() + leaving) / self._number(q))[:, None]
            steps = flows._replace(rates=flows.rates / self._number(q))
        multiplications_in_a_step = starts.shape[1] * (len(flows.rates) + 3 * flows.size)
        halvings = int(q * mean / _STEPS_OF_A_SHORT_TIME).bit_length()
        multiplications_to_double = halvings * flows.size**3
        may_double = self.kind is object and halvings > 0 and multiplications_to_double < _MOST_MULTIPLICATIONS[object]
        powers = [starts]
        terms = _FIRST_TERMS if has_closed_form(law) else _FIRST_TERMS_BY_QUADRATURE
        while terms * multiplications_in_a_step < _MOST_MULTIPLICATIONS[self.kind]:
            with decimal.localcontext(finer):
                while len(powers) <= terms:
                    powers.append(powers[-1] * staying + steps.carry(powers[-1]))
            weights = self._weights(law, q, mean, terms)
            sums = np.tensordot(weights, np.array(powers), 1)
            last, halfway = powers[-1], powers[terms // 2]
            drift = abs(last - halfway) * self._number(max(steps_to_go / (terms // 2), Decimal(1)))
            reaches_new_states = ((last > 0) & ~(halfway > 0)).any()
            if not reaches_new_states and (np.multiply.outer(weights[:, -1], drift) <= self.tolerance * sums).all():
                return sums[0], sums[1]
            if terms > _MOST_TERMS or len(powers) * starts.size > _MOST_ENTRIES:
                break
            terms *= 2
            if (
                isinstance(law, Deterministic)
                and may_double
                and terms * multiplications_in_a_step > multiplications_to_double
                and terms < q * mean
            ):
                return self._doubled(law, halvings, flows, leaving, starts)
        raise Unsolved("too many phases pass during one run of the clock that is not phase-type")

    def _doubled(
        self, law: Deterministic, halvings: int, flows: Flows, leaving: Array, starts: Array
    ) -> tuple[Array, Array]:
        """Each doubling also doubles the relative errors, so the short time gets that many more digits."""
        growth = 2**halvings
        with decimal.localcontext(rounding_to(decimal.getcontext().prec + len(str(growth)))):
            short = Passages(self.chain, self.kind, self.tolerance / growth)
            identity = np.eye(flows.size, dtype=int).astype(object) * Decimal(1)
            times, ends = short._uniformised(Deterministic(law.value / growth), flows, leaving, identity)
            times = times @ starts
            for _ in range(halvings):
                times, ends = times + ends @ times, ends @ ends
            return times, ends @ starts

    def _weights(self, law: Law, q: Decimal, mean: Decimal, terms: int) -> Array:
        """A row for the times, which sums to the mean, and a row for the ends, which sums to 1."""
        chances = _kept_chances(law, q, terms, decimal.getcontext().prec)
        spans = [max(1 - spent, Decimal(0)) / q for spent in accumulate(chances)]
        time_left = max(mean - sum(spans), Decimal(0))
        chance_left = spans[-1] * q
        return np.array([[*spans, time_left], [*chances, chance_left]], dtype=self.kind)

    def _number(self, value: Decimal) -> Array:
        return np.array(value, dtype=self.kind)


def _may_have_a_long_tail(law: Law) -> bool:
    """Such a clock can run for very many of its means, so a greater rate q would make the series far longer."""
    rates = law.decay_rates(sign_of)
    return not rates or 0 in rates


@lru_cache(_KEPT_MIXTURES)
def _kept_chances(law: Law, q: Decimal, terms: int, digits: int) -> tuple[Decimal, ...]:
    with decimal.localcontext(rounding_to(digits)):
        return tuple(events_during(law, q, terms))


def _by_state(states: list[int], amounts: Array) -> dict[int, Decimal | float]:
    return {state: amount for state, amount in zip(states, amounts, strict=True) if amount}
