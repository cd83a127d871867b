"""The process of a system: a generalised semi-Markov process (GSMP), and the Markov chain embedded at its events.

A GSMP has a *discrete state* s, the values of the variables, and in each s a set of *live* clocks. A clock that becomes
live draws a duration from its law, independently of all else. It runs down at speed 1, or at speed 0 while it is
*paused*. The running clock with the least time left *fires*, and the state changes to s′ with a probability that
depends only on s and that clock. Another clock that is live in both states *survives*, and keeps its time, unless the
event restarts it. Every other live clock of s′ is *fresh*: it draws a new duration.

The discrete state alone is not a Markov process. It becomes one together with a continuous *coordinate* for each clock
that has memory and has already run: its residual time, or its elapsed time. Just after the events these pairs z = (s,
x) form the *embedded chain*. With the sojourn times between the events it is a semi-Markov process on a general state
space. If P is its transition kernel and m(z) the mean sojourn time, then

    ρ(B) = ∫ ρ(dz)·P(z, B)                     the stationary equation,
    share of time in B = ∫_B m dρ / ∫ m dρ     in the long run, if that does not depend on chance.

The modules, by their jobs:

    dynamics, exploration, bounds     the discrete states and the events, and the search that lists states
    race, residual, elapsed           one step of the embedded chain, in either kind of coordinates
    kernel, chain, codes              the whole embedded chain: as a graph, in symbols, and with names for its states
    regime                            the conditions on the parameters under which a result holds
    fates, offsets                    whether there is a single long run
    parts, symmetry, timetable        smaller descriptions of the same process
    markov                            the finite chain of a system whose clocks are phase-type, but for one at a time

References: P. W. Glynn, "A GSMP formalism for discrete event systems", 1989. V. S. Korolyuk and A. F. Turbin, "Markov
renewal processes in problems of system reliability" (in Russian), 1982.
"""
