"""The short form: repairable units expand to variables and clocks.

Unit `u` is a variable with the values working, on_reserve (if it has a reserve) and failed, and has the
clocks life_u, repair_u and reserve_u. The reserve starts when the unit breaks, whether or not a repairer is
free. With too few repairers, queue_u is the unit's place in the queue, and 0 outside it.

A group reserve is the clock group_reserve, which runs while the structure is down. When it fires, reserve_spent
becomes 1 and the system is down. Any event of a unit after which the structure works sets reserve_spent to 0 again.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, located, shorten, unknown
from semimarkov.symbolic.modelling.declarations import Clock, Unit, check_name, declared_expression, declared_text
from semimarkov.symbolic.modelling.interpreter import Value, exact
from semimarkov.symbolic.modelling.law_syntax import make_law, parse_law
from semimarkov.symbolic.modelling.state_laws import has_no_rate
from semimarkov.symbolic.modelling.syntax import Node, constant, parse
from semimarkov.symbolic.modelling.system import Member

_MOST_UNITS_IN_A_QUEUE = 200  # each unit's rules name all the others, so the text grows as the square of their number
_UNSPECIFIED = "general"
_MARKS = {"working": "1", "on_reserve": "1̄", "failed": "0"}


@dataclass
class Expansion:
    """What the units add to a model."""

    variables: dict[str, int | Mapping[str, str]] = field(default_factory=dict)
    clocks: dict[str, Clock] = field(default_factory=dict)
    up: str | None = None
    counts: set[str] = field(default_factory=set)  # the parameters that give a number of units or repairers
    coupled: bool = False  # whether the units have a group reserve, or share repairers for some value of the counts
    alike: tuple[tuple[Member, ...], ...] = ()  # the groups of identical units that share repairers


class _Origin(NamedTuple):
    """The declaration that a unit is made from, and the first unit made from it, whose clocks own the laws."""

    unit: Unit
    first: str


def expand(
    units: Sequence[Unit], structure: object, repairers: object, group_reserve: object, numbers: Mapping[str, Value]
) -> Expansion:
    """`numbers` are the values of the parameters."""
    result = Expansion()
    members = _members(units, numbers, result.counts)
    crew = len(members) if repairers is None else _count(repairers, "system.repairers", numbers, result.counts)
    has_queue = crew < len(members)
    if has_queue and len(members) > _MOST_UNITS_IN_A_QUEUE:
        raise InputError(f"at most {_MOST_UNITS_IN_A_QUEUE} units can share repairers", "system.repairers")
    follows_the_count = isinstance(repairers, str) and len(units) == 1 and units[0].count == repairers
    one_each = repairers is None or follows_the_count
    result.coupled = group_reserve is not None or not one_each

    shape = _structure(structure, list(members), numbers)
    works = None if shape is None else _unless_failed(shape, members)
    if group_reserve is not None and works is None:
        raise InputError('a group reserve needs a structure, such as "series"', "system.group_reserve")
    for name in members:
        _add_unit(result, name, members, crew, shape if group_reserve is not None else None)
    if has_queue:
        result.variables.update({f"queue_{name}": 0 for name in members})
        result.alike = _identical_groups(members)
    result.up = None if works is None else str(works)
    if group_reserve is not None:
        result.variables["reserve_spent"] = 0
        result.clocks["group_reserve"] = Clock(
            _law(group_reserve, "system.group_reserve", numbers),
            when=f"reserve_spent == 0 and not {works}",
            then="reserve_spent = 1",
        )
        result.up = "reserve_spent == 0"
    return result


def _count(value: object, key: str, numbers: Mapping[str, Value], counts: set[str]) -> int:
    """A number of units or repairers. The parameters that it uses are added to `counts`."""
    node = declared_expression(value, key)
    with located(key):
        number = exact(node, numbers)
    if isinstance(value, bool) or not (number.is_Integer and 1 <= number <= limits.UNITS):
        raise InputError(f"expected a whole number from 1 to {limits.UNITS}, not {shorten(value)}", key)
    counts.update(node.names())
    return int(number)


def _members(units: Sequence[Unit], numbers: Mapping[str, Value], counts: set[str]) -> dict[str, _Origin]:
    """Every single unit, by its name."""
    members: dict[str, _Origin] = {}
    for position, unit in enumerate(units, 1):
        key = f"units[{position}]"
        check_name(unit.name, f"{key}.name")
        for role in ("life", "repair", "reserve"):
            _law(getattr(unit, role), f"{key}.{role}", numbers)
        names = [unit.name]
        if unit.count is not None:
            names = [f"{unit.name}{k + 1}" for k in range(_count(unit.count, f"{key}.count", numbers, counts))]
        for name in names:
            if name in members:
                raise InputError(f"two units are named {name!r}; rename one", f"{key}.name")
            members[name] = _Origin(unit, names[0])
        if len(members) > limits.UNITS:
            raise InputError(f"a model can have at most {limits.UNITS} units", key)
    return members


def _identical_groups(members: Mapping[str, _Origin]) -> tuple[tuple[Member, ...], ...]:
    groups: dict[str, list[Member]] = defaultdict(list)
    for name, (unit, first) in members.items():
        roles = ("life", "repair") if unit.reserve is None else ("life", "repair", "reserve")
        groups[first].append(Member((name, f"queue_{name}"), tuple(f"{role}_{name}" for role in roles)))
    return tuple(tuple(group) for group in groups.values() if len(group) > 1)


def _is_unspecified(law: str | None) -> bool:
    return law is None or law.strip().lower() == _UNSPECIFIED


def _law(text: object, key: str, numbers: Mapping[str, Value]) -> str | None:
    """Check a law under the key that the user wrote; None for an unspecified one."""
    if text is None:
        return None
    law = declared_text(text, key)
    if _is_unspecified(law):
        return None
    with located(key):
        node = parse_law(law)
        if numbers.keys() >= set(node.names()) and not has_no_rate(node, numbers):
            make_law(node, numbers)
    return law


def _structure(structure: object, names: list[str], numbers: Mapping[str, Value]) -> Node | None:
    """The condition under which the structure works, in which a unit's name says that it has not failed."""
    if structure is None and len(names) > 1:
        return None
    with located("system.structure"):
        text = "series" if structure is None else declared_text(structure, "").strip()
        if text.lower() == "series":
            text = " and ".join(names)
        elif text.lower() == "parallel":
            text = " or ".join(names)
        elif match := re.fullmatch(r"(\w+)[\s-]+(?:out[\s-]+)?of[\s-]+(\w+)", text, re.IGNORECASE):
            needed, total = (exact(parse(word), numbers) for word in match.groups())
            if total != len(names) or not (needed.is_Integer and 1 <= needed <= total):
                raise InputError(
                    f"the system has {len(names)} units; expected 'K of {len(names)}' with K from 1 to {len(names)}, "
                    f"not {shorten(text)}"
                )
            text = f"{' + '.join(names)} >= {match[1]}"
        node = parse(text)
        if undeclared := set(node.names()).difference(names, numbers):
            raise unknown("unit or structure", min(undeclared), [*names, "series", "parallel"])
    return node


def _unless_failed(structure: Node, names: Iterable[str]) -> Node:
    """The same condition on the units' variables."""
    return structure.replace({name: parse(f"{name} != failed") for name in names})


def _add_unit(result: Expansion, name: str, members: Mapping[str, _Origin], crew: int, structure: Node | None) -> None:
    """Add a unit's variable and clocks. `structure` is given if the unit must renew a group reserve."""
    unit, first = members[name]
    broken = "failed" if unit.reserve is None else "on_reserve"
    result.variables[name] = {value: _MARKS[value] for value in ("working", broken, "failed")}

    def add(role: str, when: str, value: str, more: Sequence[str] = ()) -> None:
        """A clock whose firing gives the unit this `value`, and does `more` assignments."""
        then = [f"{name} = {value}", *more]
        if structure is not None:  # assignments read the old state, so the unit's new value is put in as a constant
            afterwards = structure.replace({name: constant(0 if value == "failed" else 1)})
            works = _unless_failed(afterwards, members)
            then.append(f"reserve_spent = 0 if {works} else reserve_spent")
        law = getattr(unit, role)
        result.clocks[f"{role}_{name}"] = Clock(
            None if name != first or _is_unspecified(law) else law,
            when=when,
            then="; ".join(then),
            like=None if name == first else f"{role}_{first}",
        )

    if crew < len(members):
        others = [other for other in members if other != name]
        down = " + ".join(f"({other} != working)" for other in others)
        add("life", f"{name} == working", broken, [f"queue_{name} = max(0, {down} + 1 - {crew})"])
        advance = [f"queue_{other} = max(0, queue_{other} - 1)" for other in others]
        add("repair", f"{name} != working and queue_{name} == 0", "working", advance)
    else:
        add("life", f"{name} == working", broken)
        add("repair", f"{name} != working", "working")
    if unit.reserve is not None:
        add("reserve", f"{name} == on_reserve", "failed")
