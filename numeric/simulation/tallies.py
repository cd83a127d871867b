"""A long sum of conditions becomes a variable that each firing keeps up to date, so that an event costs less."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from semimarkov.symbolic.modelling.interpreter import interpret
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node, constant
from semimarkov.symbolic.modelling.system import Outcome, System, Variable

_FEWEST_TERMS = 16  # a shorter sum costs little more than keeping its tally


def _is_long(node: Node) -> bool:
    """Whether the node joins many comparisons of plain names and numbers."""
    return node.kind in ("+", "and", "or") and len(node.args) >= _FEWEST_TERMS and all(map(_is_plain, node.args))


def _is_plain(term: Node) -> bool:
    return term.kind in COMPARISONS and not any(side.args for side in term.args)


def with_tallies(system: System, observed: Sequence[Node]) -> tuple[System, list[Node]]:
    """The tallies come after the system's own variables."""
    tallies: dict[tuple[Node, ...], Node] = {}

    def rewritten(node: Node) -> Node:
        if not _is_long(node):
            return replace(node, args=tuple(map(rewritten, node.args)))
        tally = tallies.setdefault(node.args, Node("name", name=f"<tally {len(tallies)}>"))
        if node.kind == "+":
            return tally
        needed = len(node.args) if node.kind == "and" else 1
        return Node(">=", (tally, constant(needed)))

    watched = list(map(rewritten, observed))
    if not tallies:
        return system, watched
    readers: dict[str, list[tuple[str, int, Node]]] = defaultdict(list)
    for terms, tally in tallies.items():
        for k, term in enumerate(terms):
            for name in term.names():
                readers[name].append((tally.name, k, term))

    def counting(outcome: Outcome) -> Outcome:
        """Add to each tally the new value, less the old one, of each term that reads an assigned variable."""
        changes: dict[str, list[Node]] = defaultdict(list)
        for tally, _, term in dict.fromkeys(reader for name, _ in outcome.assignments for reader in readers[name]):
            changes[tally] += [term.replace(dict(outcome.assignments)), Node("neg", (term,))]
        updates = ((tally, Node("+", (Node("name", name=tally), *terms))) for tally, terms in changes.items())
        return replace(outcome, assignments=(*outcome.assignments, *updates))

    start = {**system.constants, **{variable.name: variable.initial for variable in system.variables}}
    counts = (Variable(tally.name, int(interpret(Node("+", terms), start)), {}) for terms, tally in tallies.items())
    clocks = tuple(replace(clock, outcomes=tuple(map(counting, clock.outcomes))) for clock in system.clocks)
    return replace(system, variables=(*system.variables, *counts), clocks=clocks), watched
