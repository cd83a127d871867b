"""The system in which a claim is judged: its measures, which parameters are symbols, and which of them need a sign."""

from dataclasses import replace

from semimarkov.symbolic.claims.claim import Claim, abbreviations, hypotheses, statements
from semimarkov.symbolic.claims.variant_names import is_variant
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.measure_calls import AVERAGES
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System


def with_averages(model: Model, claim: Claim) -> tuple[System, Claim]:
    """Make each rate(), mean() and prob() of a formula a measure of the model, and let the claim use its name."""
    system = system_of(model)
    if claim.formula is None:
        return system, claim
    equalities = list(statements(claim).values())
    let = abbreviations(claim)
    assumed = hypotheses(claim)
    written = {name for node in (*equalities, *let.values(), *assumed) for name in node.names()}
    taken = {*system.parameters, *system.measure_names, *written}
    names: dict[str, str] = {}  # of the new measures, by their text

    def named(node: Node) -> Node:
        if node.kind != "call" or node.name not in AVERAGES or is_variant(node):
            return replace(node, args=tuple(map(named, node.args)))
        if str(node) not in names:
            number = 1
            while f"{node.name}{number}" in taken:
                number += 1
            names[str(node)] = f"{node.name}{number}"
            taken.add(names[str(node)])
        return Node("name", name=names[str(node)])

    equalities = [named(node) for node in equalities]
    let = {name: named(node) for name, node in let.items()}
    assumed = [named(node) for node in assumed]
    if not names:
        return system, claim
    claim = replace(
        claim,
        formula=" and ".join(map(str, equalities)),
        let={name: str(node) for name, node in let.items()},
        assume=[str(node) for node in assumed],
    )
    measures = {name: text for text, name in names.items()}
    try:
        return system_of(replace(model, measures={**model.measures, **measures})), claim
    except InputError as error:
        raise InputError(error.cause, f"{claim.key}.formula") from None


def symbolic_system(system: System, claim: Claim) -> System:
    """A parameter in which the claim is a polynomial, such as a cost, gets no sign. So no proof can use one."""
    try:
        system = system.symbolic(general=claim.general)
    except InputError as error:
        raise InputError(error.cause, f"{claim.key}.general") from None
    whole = hypotheses(claim)  # the expressions in which every name needs its sign
    whole += [node for clock in system.clocks for node in (clock.law_node, *clock.conditions()) if node]
    whole += [outcome.probability for outcome in system.random_start]
    if claim.formula is None:
        whole += statements(claim).values()
    signed = {name for node in set(whole) for name in node.names()}
    for node in (*statements(claim).values(), *system.measures.values()):
        signed |= _beyond_polynomials(node)
    for definitions in (abbreviations(claim), system.parameters):
        for name, node in reversed(list(definitions.items())):
            signed.update(node.names() if name in signed else _beyond_polynomials(node))
    return replace(system, unsigned=system.symbols - signed)


def _beyond_polynomials(node: Node) -> set[str]:
    """The names that stand in anything but sums, products, whole powers, means and integrands."""
    if node.kind == "name":
        return set()
    if node.kind in ("+", "*", "neg", "==") or (node.kind == "call" and node.name in ("E", "M", "mean")):
        return set().union(*map(_beyond_polynomials, node.args))
    is_power = node.kind == "^" and node.args[1].kind == "number" and node.args[1].number.denominator == 1
    if is_power or (node.kind == "call" and node.name == "integral" and node.args):
        return _beyond_polynomials(node.args[0]).union(*(arg.names() for arg in node.args[1:]))
    return set(node.names())
