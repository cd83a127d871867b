"""Dissertation sections 4.1 and 4.2 and appendix Ж: hidden models on the merged chains of two units.

With the group reserve the classes 11, 10, 01, 00 and the failed one are 110, 100, 010, 000 and 001.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import product

import numpy as np

from semimarkov.derivations import group_reserve, two_units
from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.report import Cell, Entry, Findings, Status
from semimarkov.derivations.reserve_units import FAILED, ON_RESERVE, PHASES, WORKING, arbitrary_units, means
from semimarkov.derivations.tables import compared, counted_transitions, with_rounding
from semimarkov.derivations.three_classes import NOT_FAILED
from semimarkov.numeric.claims.values import evaluate_formulas
from semimarkov.numeric.hidden.analysis import Observation, hidden_chain
from semimarkov.numeric.hidden.chain import Decoding, HiddenChain
from semimarkov.symbolic.claims.claim import Claim, Context
from semimarkov.symbolic.modelling.model import Model, system_of

_DIGITS = 12
TABLE_4_2 = """0 0 0.0092; 0 0.7 0.0022; 0.1 0.4 0.0032; 0.1 0.6 0.0020; 0.2 0.2 0.0039; 0.3 0.2 0.0030; 0.3 0.5 0.0013;
0.4 0.4 0.0012; 0.5 0.2 0.0017; 0.5 0.4 0.0009; 0.6 0.6 0.0003; 0.7 0 0.0017; 0.7 0.8 0.0001"""
TABLE_4_3 = "1 11 1.0000; 2 11̄ 0.6139; 3 10 0.6139; 4 1̄0 0.6139; 5 00 1.0000; 6 10 0.6009; 7 1̄0 0.6009"
TABLE_4_5 = "1 110 1.000; 2 010 0.550; 3 000 1.000; 4 010 0.597; 5 110 1.000; 6 010 0.550; 7 000 1.000"
TABLE_ZH_1 = (
    "1 110 1.000; 2 010 0.550; 4 010 0.597; 9 010 0.572; 14 110 1.000; 23 100 0.539; 29 010 0.550; 30 000 1.000"
)
TABLE_4_6 = "1.5 0.0031; 1.1 0.0025; 0.7 0.0016; 0.3 0.0006"
TABLE_ZH_2 = "1.5 8.8759e-7; 1.1 1.1974e-6; 0.7 8.5823e-7; 0.3 1.9706e-7"
_MATRIX = """110 100 0.5333; 110 010 0.4667; 100 110 0.9470; 100 000 0.0530; 010 110 0.9260; 010 000 0.0740;
000 100 0.3369; 000 010 0.5100; 000 001 0.1531; 001 100 0.4221; 001 010 0.5779"""
_REFITTED_7 = "010 110 0.3517; 010 000 0.6483; 000 100 0.4032; 000 010 0.5968"
_REFITTED_30 = """110 100 0.5065868265; 110 010 0.4934131735; 100 110 0.7355458208; 100 000 0.2644541792;
010 110 0.6941695314; 010 000 0.3058304686; 000 100 0.2687941047; 000 010 0.3978725620; 000 001 0.3333333333;
001 100 0.4276347234; 001 010 0.5723652766"""
_DECIMALS_OF_THE_LISTING = 9  # it rounds every operation to ten digits
SIGNALS_4_1 = "2211011"
_SEVEN, _THIRTY = "2101210", "210121001212121212101212121210"
_CLASSES = {
    "110": "d1 == working and d2 == working",
    "100": "d1 == working and d2 == repair",
    "010": "d1 == repair and d2 == working",
    "000": "d1 == repair and d2 == repair and not spent",
    "001": "spent",
}
_GROUP = Context(
    let={
        **{f"early{k}": f"integral(sf(beta{k}, t), t, 0, h)" for k in (1, 2)},
        **{f"late{k}": f"integral(sf(beta{k}, t), t, h, oo)" for k in (1, 2)},
        **{f"spent{k}": f"sf(beta{k}, h)" for k in (1, 2)},
        **{f"{name}{k}": f"E({clock}{k})" for name, clock in (("a", "alpha"), ("b", "beta")) for k in (1, 2)},
    },
)


def _entries(table: str) -> list[list[str]]:
    return [entry.split() for entry in table.split(";")]


def _chain(model: Model, signal: str) -> HiddenChain:
    return hidden_chain(system_of(model), Observation(signal, None, 0, None), _DIGITS)[0]


def _nine_classes() -> Iterator[Printed]:
    """(4.4) and (4.5) have one pattern: a unit leaves its phase first in inverse proportion to its mean length."""
    length = {WORKING: "E(alpha{})", ON_RESERVE: "m{}", FAILED: "e{}"}
    onward = {WORKING: {ON_RESERVE: "1"}, ON_RESERVE: {FAILED: "p{}", WORKING: "(1 - p{})"}, FAILED: {WORKING: "1"}}
    for a, b in product(PHASES, repeat=2):
        first, second = length[a].format(1), length[b].format(2)
        steps = [(to + b, f"{chance.format(1)}*{second}") for to, chance in onward[a].items()]
        steps += [(a + to, f"{chance.format(2)}*{first}") for to, chance in onward[b].items()]
        row = " and ".join(f"merged('{a}{b}', '{to}') == {weight}/({first} + {second})" for to, weight in steps)
        for label, formula in (
            ("(4.4)", row),
            ("(4.5)", f"merged_sojourn('{a}{b}') == {first}*{second}/({first} + {second})"),
        ):
            yield Printed(label, f"class {a}{b}", arbitrary_units(2), Claim(formula=formula, let=means(2)))


def _path(row: str, printed: str, right: Sequence[str], slipped: Sequence[str] = ()) -> Cell:
    status: Status = (
        "reproduced" if printed.split() == list(right) else "erratum" if printed.split() == list(slipped) else "failed"
    )
    return Cell(
        row, "Viterbi path", printed, " ".join(right), status, {"with_slip": " ".join(slipped)} if slipped else {}
    )


def _emitted(chain: HiddenChain, table: str, printed: Mapping[str, str]) -> list[Cell]:
    signals = {
        state: chain.signals[int(np.argmax(row))] for state, row in zip(chain.states, chain.emissions, strict=True)
    }
    return [
        compared(f"{table}, {state}", "signal", signal, Decimal(signals[state])) for state, signal in printed.items()
    ]


def nine_class_chain(h1: str = "0.5", h2: str = "0.4") -> HiddenChain:
    return _chain(two_units.model().with_parameters(h1=h1, h2=h2), NOT_FAILED)


def path_4_1(found: Decoding) -> Cell:
    return _path("7 signals", " ".join(state for _, state, _ in _entries(TABLE_4_3)), found.viterbi or ())


def _section_4_1() -> Findings:
    signals, chain = SIGNALS_4_1, nine_class_chain()
    found, place = chain.decode(signals), chain.states.index
    cells = _emitted(chain, "table 4.1", {a + b: str(2 - [a, b].count(FAILED)) for a, b in product(PHASES, repeat=2)})
    cells += [
        compared(state, "filtered", value, found.filtered[-1, place(state)])
        for state, value in _entries("01̄ 0.3991; 1̄0 0.6009")
    ]
    following = _entries("00 0.3924; 1̄1 0.2928; 11̄ 0.2123; 10 0.0846; 01 0.0179")
    cells += [compared(state, "next state", value, found.next_state[place(state)]) for state, value in following]
    cells += [
        compared(s, "next signal", value, found.next_signal[int(s)])
        for s, value in _entries("2 0.5050; 1 0.1025; 0 0.3925")
    ]
    for h1, h2, value in _entries(TABLE_4_2):
        likelihood = nine_class_chain(h1, h2).decode(signals).likelihood
        cells.append(compared(f"table 4.2, h1 = {h1}, h2 = {h2}", "likelihood", value, likelihood))
    for step, state, value in _entries(TABLE_4_3):
        cells.append(
            compared(f"table 4.3, step {step}, {state}", "smoothed", value, found.smoothed[int(step) - 1, place(state)])
        )
    cells.append(path_4_1(found))
    return cells, [
        "The bars over the states are lost in our copy, and are restored where only one reading is a possible step."
    ]


def _from_failure(h: str) -> dict[str, str]:
    """The row of the failed state, if the unit that broke first has the density Ḡ(h + y); h is empty as printed."""
    mass = "(spent1*late2 + spent2*late1)" if h else "(spent1*b2 + spent2*b1)"
    term = "integral(sf(beta{}, " + h + "y)*integral(pdf(beta{}, h + t), t, {}), y, 0, oo)"
    return {
        target: f"({term.format(other, own, '0, y')} + {term.format(own, other, 'y, oo')})/{mass}"
        for target, own, other in (("100", 1, 2), ("010", 2, 1))
    }


def _from_reserve(exchanged: bool) -> dict[str, str]:
    terms = ["spent1*early2", "spent2*early1"][:: -1 if exchanged else 1]
    return {"100": f"(b2*(1 - spent1) + {terms[0]})/(b1 + b2)", "010": f"(b1*(1 - spent2) + {terms[1]})/(b1 + b2)"}


def _five_classes() -> Iterator[Printed]:
    def row(source: str, entries: Mapping[str, str]) -> Claim:
        return _GROUP.claim(
            " and ".join(f"merged('{source}', '{to}') == {p}" for to, p in entries.items()), general=True
        )

    def mean(state: str, formula: str) -> Claim:
        return _GROUP.claim(f"merged_sojourn('{state}') == {formula}", general=True)

    model = group_reserve.model()
    for state, first, second, ends in (
        ("110", "a1", "a2", "010 100"),
        ("100", "a1", "b2", "000 110"),
        ("010", "b1", "a2", "110 000"),
    ):
        chances = {
            to: f"{weight}/({first} + {second})" for to, weight in zip(ends.split(), (second, first), strict=True)
        }
        yield Printed(f"(4.20), row {state}", "arbitrary laws", model, row(state, chances))
        yield Printed(
            f"mean sojourn in {state}", "arbitrary laws", model, mean(state, f"{first}*{second}/({first} + {second})")
        )
    failing = {"001": "(spent1*late2 + spent2*late1)/(b1 + b2)"}
    exchanged = (
        "the two terms with Ḡ(h) and the integral of the other Ḡ up to h are exchanged; the entries are "
        "illegible in our copy, and this form gives the printed digits"
    )
    density = "it follows from (4.17), whose density needs Ḡ(h + x), not Ḡ(x)"
    errata = [
        (
            "(4.20), row 000",
            row("000", _from_reserve(True) | failing),
            row("000", _from_reserve(False) | failing),
            exchanged,
        ),
        ("(4.20), row 001", row("001", _from_failure("")), row("001", _from_failure("h + ")), density),
        (
            "mean sojourn in 000",
            mean("000", "b1*b2/(b1 + b2)"),
            mean("000", "(b1*b2 - late1*late2)/(b1 + b2)"),
            "in our copy it does not end when the reserve runs out",
        ),
        (
            "mean sojourn in 001",
            mean("001", "spent2*b1*spent1*b2/(spent2*b1 + spent1*b2)"),
            mean("001", "late1*late2/(spent1*late2 + spent2*late1)"),
            density,
        ),
    ]
    for label, printed, right, cause in errata:
        yield Printed(label, "arbitrary laws", model, printed, right, cause)


def _both_chains(h: str = "1.5") -> tuple[HiddenChain, HiddenChain]:
    """The right chain, and the one with the printed formulas in its last two rows."""
    model = group_reserve.model().with_parameters(h=h)
    right = _chain(model, "(d1 == working) + (d2 == working)")
    matrix, place = right.transitions.copy(), right.states.index
    for source, formulas in (("000", _from_reserve(True)), ("001", _from_failure(""))):
        for target, value in evaluate_formulas(model, formulas, _GROUP, 2 * _DIGITS).items():
            matrix[place(source), place(target)] = value.value
    return right, replace(right, transitions=matrix)


def _decoded(signals: str, smoothed: str, likelihoods: str, refitted: str) -> list[Cell]:
    chains = _both_chains()
    found, place = [chain.decode(signals) for chain in chains], chains[0].states.index
    cells = [compared("000", "filtered", "1.000", *(way.filtered[-1, place("000")] for way in found))]
    for state, value in _entries("100 0.3369; 010 0.5100; 001 0.1531"):
        cells.append(compared(state, "next state", value, *(way.next_state[place(state)] for way in found)))
    for signal, value in _entries("1 0.8469; 0 0.1531"):
        cells.append(compared(signal, "next signal", value, *(way.next_signal[int(signal)] for way in found)))
    for step, state, value in _entries(smoothed):
        cells.append(
            compared(
                f"step {step}, {state}",
                "smoothed",
                value,
                *(way.smoothed[int(step) - 1, place(state)] for way in found),
            )
        )
    for h, value in _entries(likelihoods):
        cells.append(
            compared(f"h = {h}", "likelihood", value, *(chain.decode(signals).likelihood for chain in _both_chains(h)))
        )
    matrices = [chain.refit([signals], 1).transitions for chain in chains]
    for source, target, value in _entries(refitted):
        entries = [matrix[place(source), place(target)] for matrix in matrices]
        cell = compared(f"{source} to {target}", "re-estimated", value, *entries)
        cells.append(with_rounding(cell, _DECIMALS_OF_THE_LISTING, entries[1]))
    return cells


def _step_by_step(chain: HiddenChain, signals: str) -> list[str]:
    """The listing's Viterbi: at each step the end of the best path so far, with no way back."""
    prefixes: Iterator[Decoding] = (chain.decode(signals[:length]) for length in range(1, len(signals) + 1))
    return [(found.viterbi or [""])[-1] for found in prefixes]


_TWICE = (
    "Each value is given twice: computed from the right matrix, and with the slip, from the printed formulas (4.20). "
    "The right matrix agrees with the frequencies counted in a simulation."
)


def _section_4_2() -> Findings:
    chains, counted = _both_chains(), counted_transitions(group_reserve.model(), _CLASSES)
    place = chains[0].states.index
    cells = _emitted(chains[0], "table 4.4", {state: str(state[:2].count("1")) for state in _CLASSES})
    for source, target, value in _entries(_MATRIX):
        right, slipped = (chain.transitions[place(source), place(target)] for chain in chains)
        cells.append(compared(f"{source} to {target}", "matrix", value, right, slipped, counted[source, target]))
    cells += _decoded(_SEVEN, TABLE_4_5, TABLE_4_6, _REFITTED_7)
    best = [chain.refit([_SEVEN], 1).decode(_SEVEN).viterbi or () for chain in chains]
    path = _path("after one re-estimation", "110 100 000 010 110 100 000", best[0], _step_by_step(chains[1], _SEVEN))
    cells.append(path)
    return cells, [
        _TWICE,
        "The listing's Viterbi takes each step's maximum and never goes back, which gives the printed path. "
        f"With the way back, the printed matrix gives {' '.join(best[1])}.",
    ]


ENTRIES = (
    Entry("sidorov.formulas-4.1", "Merging into nine classes (4.4), (4.5)", lambda: judge(_nine_classes())),
    Entry("sidorov.hidden-4.1", "The hidden model on nine classes; tables 4.1-4.3", _section_4_1),
    Entry("sidorov.formulas-4.2", "Merging into five classes (4.20)", lambda: judge(_five_classes())),
    Entry("sidorov.hidden-4.2", "The hidden model with a group reserve; tables 4.4-4.6, figure 4.4", _section_4_2),
    Entry(
        "sidorov.hidden-appendix",
        "The same for 30 signals; tables Ж.1, Ж.2, figure Ж.1",
        lambda: (_decoded(_THIRTY, TABLE_ZH_1, TABLE_ZH_2, _REFITTED_30), [_TWICE]),
    ),
)
