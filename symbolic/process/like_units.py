"""Which units can take each other's place.

Units of one kind have the same laws and rules. Two of them are *like* if exchanging their names changes nothing else
either: no measure, and no condition, law or assignment of a further clock. Exchanges of pairs generate every
permutation of a group of like units, so the process and its measures are symmetric in each group.

This is tested on the form of the expressions, so a symmetry may be missed but is never assumed.

Reference: P. Buchholz, "Exact and ordinary lumpability in finite Markov chains", 1994.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeAlias

from semimarkov.symbolic.modelling.measure_calls import PASSAGES
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Rule, System
from semimarkov.symbolic.modelling.units import UnitMember

Units: TypeAlias = tuple[UnitMember, ...]

_MOST_UNITS_IN_PAIRS = 64  # a larger kind is symmetric as a whole or not at all: testing pairs costs the cube of this
_UNORDERED = ("+", "*", "and", "or", "==", "!=", "list")


def kinds_of(system: System) -> list[Units]:
    """The units of the short form, by kind. A lumped system has none."""
    kinds = (tuple(unit for unit in kind if isinstance(unit, UnitMember)) for kind in system.alike)
    return [kind for kind in kinds if kind]


def like_units(system: System, also: Iterable[Node] = ()) -> list[Units]:
    """All units, in groups of like ones. The expressions in `also` are read beside the system's own."""
    kinds = kinds_of(system)
    if all(len(kind) == 1 for kind in kinds):
        return kinds
    names = {variable for kind in kinds for unit in kind for variable in unit.variables}
    if any(rule.held != rule.reads and names & {*rule.reads, *rule.when.names()} for rule in system.clocks):
        return [(unit,) for kind in kinds for unit in kind]  # hidden copies remember what single units were
    read = [*_read_by_clocks(system), *system.observed(), *_targets(system), *also]
    return [group for kind in kinds for group in _split(kind, list(dict.fromkeys(read)))]


def _targets(system: System) -> list[Node]:
    """The conditions in eventually() and mean_time_to()."""
    calls = (node for formula in system.measures.values() for node in formula.walk() if node.kind == "call")
    return [call.args[0] for call in calls if call.name in PASSAGES]


def further_clocks(system: System) -> list[Rule]:
    """Those that belong to no unit."""
    own = {clock for kind in system.alike for unit in kind for clock in unit.clocks}
    return [rule for rule in system.clocks if rule.name not in own]


def _read_by_clocks(system: System) -> list[Node]:
    """The laws that read the state, and all that the further clocks read and do, as expressions."""
    nodes = [rule.law_node for rule in system.clocks if rule.reads and rule.law_node is not None]
    for rule in further_clocks(system):
        nodes += [rule.when, rule.paused, *(outcome.probability for outcome in rule.outcomes)]
        nodes.append(Node("list", tuple(Node("name", name=clock) for clock in rule.restart)))
        if system.measure_names or not _makes_new(rule, system):
            for outcome in rule.outcomes:
                steps = (Node("=", (Node("name", name=name), value)) for name, value in outcome.assignments)
                nodes.append(Node("list", tuple(steps)))
    return nodes


def _makes_new(rule: Rule, system: System) -> bool:
    """Whether a clock sets every variable to a constant. Its target need not be symmetric, if no rate is asked for."""
    variables = {variable.name for variable in system.variables}
    sets_all = all(variables == dict(outcome.assignments).keys() for outcome in rule.outcomes)
    return sets_all and not any(variables.intersection(value.names()) for _, value in rule.assignments())


def _split(kind: Units, read: Sequence[Node]) -> list[Units]:
    """The groups of like units in one kind. A swap and a rotation, which generate all permutations, come first."""
    shapes = [_shape(node, {}) for node in read]

    def keeps_all(old: Units, new: Units) -> bool:
        names: dict[str, str] = {}
        for a, b in zip(old, new, strict=True):
            names.update(zip((*a.variables, *a.clocks), (*b.variables, *b.clocks), strict=True))
        return all(_shape(node, names) == shape for node, shape in zip(read, shapes, strict=True))

    if len(kind) == 1 or (keeps_all(kind[:2], kind[1::-1]) and keeps_all(kind, (*kind[1:], kind[0]))):
        return [kind]
    if len(kind) > _MOST_UNITS_IN_PAIRS:
        return [(unit,) for unit in kind]
    groups: list[list[UnitMember]] = []
    for unit in kind:
        for group in groups:
            if keeps_all((group[0], unit), (unit, group[0])):
                group.append(unit)
                break
        else:
            groups.append([unit])
    return [tuple(group) for group in groups]


def _shape(node: Node, names: Mapping[str, str]) -> Hashable:
    """The same for two expressions that differ only in the order of terms, once the `names` are changed."""
    if node.kind == "name":
        return names.get(node.name, node.name)
    args = [_shape(arg, names) for arg in node.args]
    unordered = node.kind in _UNORDERED or (node.kind == "call" and node.name in ("min", "max"))
    return node.kind, node.name, node.number, frozenset(Counter(args).items()) if unordered else tuple(args)
