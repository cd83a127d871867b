"""The list of the laws that clocks have in the states near the start, if their laws read the state.

A formula names each law, so the solvers in formulas need this list. A chain of phases and a simulation do not.
"""

from contextlib import suppress
from dataclasses import replace

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge
from semimarkov.symbolic.modelling.state_laws import parameters_that_stop
from semimarkov.symbolic.modelling.system import Rule, System, Variant
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.parts import independent_parts


def with_variants(system: System) -> System:
    """The system with its `variants`, and with the parameters that make a rate zero among the structural ones."""
    if not any(rule.reads for rule in system.clocks):
        return system
    variants: dict[str, Variant] = {}
    stopped: dict[Variant, Rule] = {}
    for part in independent_parts(system):
        if any(rule.reads for rule in part.clocks):
            _search(Dynamics(part), variants, stopped)
    symbolic = system.symbolic()
    structural = set(system.structural)
    for variant, rule in stopped.items():
        assert rule.law_node is not None
        structural |= parameters_that_stop(rule.law_node, symbolic, dict(variant.values))
    return replace(system, variants=tuple(variants.values()), structural=frozenset(structural))


def _search(dynamics: Dynamics, variants: dict[str, Variant], stopped: dict[Variant, Rule]) -> None:
    """A state in which a rule fails is passed over. The laws may rule it out, and a method that meets it says so."""
    explorer = Explorer((state for _, state in dynamics.starts), limits.STATES_WITH_NAMED_LAWS)
    known = len(variants)
    with suppress(TooLarge):
        for state in explorer:
            if len(variants) - known > limits.NAMED_LAWS:
                return
            with suppress(InputError):
                _note_laws(dynamics, state, variants, stopped)
                for target in dynamics.successors(state):
                    explorer.add(target)


def _note_laws(dynamics: Dynamics, state: Discrete, variants: dict[str, Variant], stopped: dict[Variant, Rule]) -> None:
    live = dynamics.live(state)
    for name, rule in dynamics.clocks.items():
        if not rule.reads:
            continue
        variant = dynamics.variant(name, state)
        if name in live:
            dynamics.law(name, state)  # this checks its arguments
            variants.setdefault(variant.name, variant)
        elif dynamics.holds(rule.when, state, f"clocks.{name}.when"):
            stopped.setdefault(variant, rule)
