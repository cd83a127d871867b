"""An equivalent system in which like units are counted, and have no names.

If n like units work, and each has an exponential life of the rate λ, the first of them breaks after an exponential time
of the rate n·λ, and by symmetry it does not matter which. The same holds for exponential reserves and repairs. A repair
with another law keeps a clock, but one for each repairer and not for each unit. So the numbers of units in each
condition, with the queue as a list of groups, form a generalised semi-Markov process of their own (see `counts.py`).
N machines under one repairer have N + 1 such states, in place of more than N! orders of the queue.

An expression that is symmetric in a group has the same value whichever of its units are broken. It is therefore read in
the state in which the first units have failed and the next are on reserve. In the long run each unit of a group has
the same share of its events, so rate(life_u3) is the group's rate divided by its size.

Reference: J. G. Kemeny and J. L. Snell, "Finite Markov chains", 1960, on lumpable chains.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from semimarkov.symbolic.conditions import in_a_row
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.modelling.state_laws import is_plain_exponential, variables_read
from semimarkov.symbolic.modelling.syntax import Node, constant
from semimarkov.symbolic.modelling.system import Member, Outcome, Rule, System, literal
from semimarkov.symbolic.modelling.units import FAILED, WORKING
from semimarkov.symbolic.process.counts import Broken, Changes, Counts, Group, filled, is_taken, total
from semimarkov.symbolic.process.like_units import Units, further_clocks, kinds_of, like_units
from semimarkov.symbolic.process.variants import with_variants

_MOST_POSTS = 24  # repair clocks of one group; the rules of each name all the others, twice over


class _NotCounted(Exception):
    """Something in the system cannot be written in the counts."""


def lumped(system: System, independent: bool = False) -> System:
    """The system with its like units counted, or the same object if there are none. See `lumping_of`."""
    lumping = lumping_of(system, independent=independent)
    return system if lumping is None else lumping.system


def lumping_of(system: System, also: Collection[Node] = (), independent: bool = False) -> "Lumping | None":
    """None if no two units can be counted together. The expressions in `also` must be readable from the counts too.

    Units that are independent processes are better solved one by one. They are counted only with `independent`, which
    is for the questions that join them, such as the time to failure.
    """
    if not any(len(kind) > 1 for kind in kinds_of(system)):
        return None
    key = ("lumping", tuple(also), independent)
    if key not in system.derived:
        try:
            system.derived[key] = Lumping(system, _groups(system, also, independent), also)
        except _NotCounted:
            system.derived[key] = None
    found: Lumping | None = system.derived[key]
    return found


def _is_exponential(rule: Rule, system: System) -> bool:
    return rule.law_node is not None and is_plain_exponential(rule.law_node) and system.has_law(rule)


def _groups(system: System, also: Collection[Node], independent: bool) -> list[Group]:
    """A unit whose life or reserve has memory is a group of its own.

    In the long run, so is one with its own repairer and a repair with memory: counting would hide a product form.
    """
    rules = {rule.name: rule for rule in system.clocks}
    like: list[Units] = []
    for units in like_units(system, also):
        first = units[0]
        if any(rules[clock].idle for clock in first.clocks):
            raise _NotCounted
        with_memory = {role for role in first.roles if not _is_exponential(rules[first.clock(role)], system)}
        allowed = {"repair"} if first.crew or independent else set()
        like += [units] if with_memory <= allowed else [(unit,) for unit in units]
    watched = {name for rule in further_clocks(system) for node in rule.conditions() for name in node.names()}
    watched.update(name for rule in system.clocks for name in rule.reads)
    if not any(len(units) > 1 and (independent or units[0].crew or units[0].name in watched) for units in like):
        raise _NotCounted
    sizes = {kind[0].variables[0]: len(kind) for kind in system.alike}
    groups = []
    for units in like:
        first = units[0]
        name = (
            first.name
            if len(units) == 1
            else first.kind
            if sizes.get(first.name) == len(units)
            else f"like_{first.name}"
        )
        at_once = min(first.crew or len(units), len(units))
        has_memory = "repair" in first.roles and not _is_exponential(rules[first.clock("repair")], system)
        groups.append(Group(name, units, at_once if has_memory and at_once > 1 else 0))
    if any(group.posts > _MOST_POSTS for group in groups) or len({group.name for group in groups}) < len(groups):
        raise _NotCounted
    return groups


def _like_posts(group: Group) -> tuple[Member, ...]:
    """Nothing reads which of a group's repairers works on which unit, so a chain of phases may put them in order."""
    return tuple(
        Member((post,), (unit.clock("repair"),)) for post, unit in zip(group.post_names, group.units, strict=False)
    )


class Lumping:
    """The counted `system`, and the way to it from the names of the original one."""

    def __init__(self, original: System, groups: Sequence[Group], also: Collection[Node]) -> None:
        self._original = original
        self._counts = Counts(groups)
        self._rules = {rule.name: rule for rule in original.clocks}
        self._units = {unit.name: (group, k) for group in groups for k, unit in enumerate(group.units, 1)}
        self._gone = {variable for group in groups for unit in group.units for variable in unit.variables}
        self._pools: dict[str, tuple[tuple[str, ...], int]] = {}
        clocks = [rule for group in groups for rule in self._clocks(group)]
        clocks += [self._further(rule) for rule in further_clocks(original)]
        self.system = self._assembled(clocks)
        for node in also:
            self.rewritten(node)

    def pool_of(self, clock: str) -> tuple[tuple[str, ...], int]:
        """The clocks that fire in place of one of the original system, and the number of clocks that they stand for."""
        return self._pools.get(clock, ((clock,), 1))

    @property
    def new_laws(self) -> dict[str, Law]:
        """The exponential laws that the original system does not have, by their names."""
        return {name: law for name, law in self.system.laws.items() if name not in self._original.laws}

    @property
    def note(self) -> str:
        """What a reader of the lumped states must be told."""
        groups = [group for group in self._counts.groups if len(group.units) > 1]
        counts = in_a_row([broken.counter for group in groups for broken in reversed(group.classes)])
        sentences = [f"Like units are lumped: a state says how many are broken ({counts}), and not which."]
        for group in groups:
            if group.name != group.units[0].kind:
                sentences.append(f"{group.name} stands for {in_a_row([unit.name for unit in group.units])}.")
        lives = in_a_row([f"life_{group.name}" for group in groups])
        sentences.append(f"The next breakdown among those that work comes after {lives}.")
        if self._counts.places:
            sentences.append("queue_1 is the kind of the first unit that waits for a repairer, and so on.")
        return " ".join(sentences)

    # Expressions

    def rewritten(self, node: Node) -> Node:
        """An expression of the state or a measure, in the counts. It must be symmetric in each group."""
        return self._in_counts(node, None)

    def _in_counts(self, node: Node, acting: tuple[Group, str] | None) -> Node:
        """The first unit of an `acting` group is known to be in that condition, and the expression reads the others."""
        if node.kind == "name" and node.name in self._gone:
            raise _NotCounted
        if node.kind == "call" and node.name == "rate":
            clocks, size = self.pool_of(node.args[0].name)
            where = [self.rewritten(condition) for condition in node.args[1:]]
            rates = total([replace(node, args=(literal(clock), *where)) for clock in clocks])
            return rates if size == 1 else filled("rates/size", rates=rates, size=size)
        if node.kind in ("==", "!="):
            for unit, value in (node.args, node.args[::-1]):
                if unit.kind == value.kind == "name" and unit.name in self._units and value.name in self._values:
                    holds = self._is_in(unit.name, value.name, acting)
                    return holds if node.kind == "==" else Node("not", (holds,))
        return replace(node, args=tuple(self._in_counts(arg, acting) for arg in node.args))

    @property
    def _values(self) -> Collection[str]:
        return self._original.constants

    def _is_in(self, unit: str, condition: str, acting: tuple[Group, str] | None) -> Node:
        """Whether a unit is in a condition, when the failed ones come first and the working ones last."""
        group, rank = self._units[unit]
        left_out = acting[1] if acting is not None and acting[0] is group else None
        rank -= left_out is not None
        failed = filled("n - k", n=group.number(FAILED), k=int(left_out == FAILED))
        broken = total([literal(broken.counter) for broken in group.classes])
        down = filled("n - k", n=broken, k=int(left_out not in (None, WORKING)))
        if condition not in (WORKING, *(broken.condition for broken in group.classes)):
            return constant(0)
        template = {FAILED: "k <= failed", WORKING: "k > down"}.get(condition, "failed < k <= down")
        return filled(template, k=rank, failed=failed, down=down)

    # Clocks

    def _with_law(self, rule: Rule, law: Node | None) -> Rule:
        """The clock with a law that may read the units."""
        if law is None or not (rule.follows_state or law != rule.law_node):
            return rule
        law = self.rewritten(law)
        variables = {variable.name for variable in (*self._counts.variables(), *self._original.variables)}
        reads = variables_read(law, variables)
        return replace(rule, law_node=law, reads=reads, held=reads, follows_state=bool(reads))

    def _further(self, rule: Rule) -> Rule:
        if self._gone.intersection(dict(rule.assignments())) or self._pools.keys() & set(rule.restart):
            raise _NotCounted
        outcomes = tuple(
            Outcome(
                self.rewritten(o.probability), tuple((name, self.rewritten(value)) for name, value in o.assignments)
            )
            for o in rule.outcomes
        )
        rule = replace(rule, when=self.rewritten(rule.when), paused=self.rewritten(rule.paused), outcomes=outcomes)
        return self._with_law(rule, rule.law_node)

    def _clocks(self, group: Group) -> Iterator[Rule]:
        counts, first = self._counts, group.units[0]
        for role in first.roles:
            if role == "life":
                rules = [self._pooled(group, role, [(group.number(WORKING), WORKING, counts.breakdown(group))])]
            elif role == "reserve":
                condition = group.classes[0].condition
                rules = [self._pooled(group, role, [(n, condition, c) for n, c in counts.reserve_spent(group)])]
            elif group.posts:
                rules = [self._at_a_post(group, k) for k in range(group.posts)]
            else:
                ways = [(counts.in_repair(b), b.condition, counts.repair(b, None)) for b in group.classes]
                rules = [self._pooled(group, role, ways)]
            pool = tuple(rule.name for rule in rules), len(group.units)
            self._pools.update({unit.clock(role): pool for unit in group.units})
            yield from rules

    def _pooled(self, group: Group, role: str, ways: Sequence[tuple[Node, str, Changes]]) -> Rule:
        """One clock for the like clocks of a group. A way is a number of units, their condition, and the changes."""
        rule = self._rules[group.units[0].clock(role)]
        running = total([number for number, _, _ in ways])
        if role == "reserve":  # this is the same number, and its law then reads only one variable
            running = literal(group.classes[0].counter)
        outcomes = tuple(
            self._outcome(
                group, rule, condition, filled("n/all", n=n, all=running) if ways[1:] else constant(1), changes
            )
            for n, condition, changes in ways
        )
        rule = replace(rule, when=filled("n > 0", n=running), outcomes=outcomes)
        law = rule.law_node
        if law is None or len(group.units) == 1 or (role == "repair" and group.crew == 1):
            return self._with_law(rule, law)
        (argument,) = law.args
        scaled = filled("n*x" if argument.name.lower() == "rate" else "x/n", n=running, x=argument.args[0])
        law = replace(law, args=(replace(argument, args=(scaled,)),))
        name = f"{role}_{group.name}"
        text = f"{rule.law_text}, for each of the units"
        return self._with_law(replace(rule, name=name, law_name=name, law_text=text), law)

    def _at_a_post(self, group: Group, k: int) -> Rule:
        """The clock of one repairer, which has the name and the law of the repair of one of the units."""
        post, first = group.post_names[k], self._rules[group.units[0].clock("repair")]

        def outcome(broken: Broken) -> Outcome:
            chance = filled("post == value", post=post, value=broken.value)
            return self._outcome(group, first, broken.condition, chance, self._counts.repair(broken, post))

        rule = self._rules[group.units[k].clock("repair")]
        return replace(rule, when=is_taken(post), outcomes=tuple(map(outcome, group.classes)))

    def _outcome(self, group: Group, rule: Rule, condition: str, chance: Node, changes: Changes) -> Outcome:
        """`rule` is a clock of the group's first unit. It may also renew a group reserve, and so read the others."""
        more = {n: self._in_counts(value, (group, condition)) for n, value in rule.assignments() if n not in self._gone}
        return Outcome(chance, tuple((changes | more).items()))

    # The whole

    def _start(self, assignments: Mapping[str, Node]) -> dict[str, int | str]:
        """The counted state after some assignments of constants at time 0."""
        values = {variable.name: variable.initial for variable in self._original.variables}
        values |= {name: node.name or int(node.number) for name, node in assignments.items()}
        state = self._counts.state_of(values)
        if state is None:
            raise _NotCounted
        return state | {name: value for name, value in values.items() if name not in self._gone}

    def _assembled(self, clocks: Sequence[Rule]) -> System:
        original = self._original
        counts = self._counts.variables()
        variables = [*counts, *(variable for variable in original.variables if variable.name not in self._gone)]
        taken = {*original.constants, *original.measure_names, *(variable.name for variable in original.variables)}
        if taken.intersection(variable.name for variable in counts) or len({c.name for c in clocks}) < len(clocks):
            raise _NotCounted
        start = self._start({})
        random_start = tuple(
            Outcome(o.probability, tuple((n, literal(v)) for n, v in self._start(dict(o.assignments)).items()))
            for o in original.random_start
        )
        shown = [variable for variable in variables if not variable.hidden]
        fields = ("{" + v.name + "}" if v in counts and v.marks else ",{" + v.name + "}" for v in shown)
        system = replace(
            original,
            variables=tuple(replace(variable, initial=start[variable.name]) for variable in variables),
            clocks=tuple(clocks),
            up=None if original.up is None else self.rewritten(original.up),
            measures={name: self.rewritten(formula) for name, formula in original.measures.items()},
            code="{clock}:" + "".join(fields).removeprefix(","),
            alike=tuple(_like_posts(group) for group in self._counts.groups if group.posts),
            random_start=random_start,
            variants=(),
        )
        return with_variants(system)
