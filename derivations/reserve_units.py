"""The dissertation's unit with a time reserve, and its notation in the language of claims.

Unit k works for alpha_k and is repaired for beta_k. For the first tau_k of a repair it runs on its reserve.
"""

from collections.abc import Iterable, Mapping, Sequence

from semimarkov.symbolic.modelling.declarations import Clock, Number
from semimarkov.symbolic.modelling.model import Model

WORKING, ON_RESERVE, FAILED = PHASES = ("1", "1̄", "0")
ERLANG_UNITS = (("Erlang(5, rate=0.6)", "Erlang(5, rate=7)"), ("Erlang(5, rate=0.8)", "Erlang(5, rate=6)"))
ECONOMY = {"profit": "c1*availability - c2*unavailability", "cost": "c2*unavailability/availability"}


def units(
    name: str,
    laws: Sequence[tuple[str | None, str | None, str | None]],
    needed: int,
    parameters: Mapping[str, Number] | None = None,
) -> Model:
    """Independent units, each with its laws of life, repair and reserve, of which `needed` must not be failed."""
    variables, clocks = {}, {}
    for k, (life, repair, reserve) in enumerate(laws, 1):
        variables[f"d{k}"] = {"working": WORKING, "on_reserve": ON_RESERVE, "failed": FAILED}
        clocks[f"alpha{k}"] = Clock(life, when=f"d{k} == working", then=f"d{k} = on_reserve")
        clocks[f"beta{k}"] = Clock(repair, when=f"d{k} != working", then=f"d{k} = working")
        clocks[f"tau{k}"] = Clock(reserve, when=f"d{k} == on_reserve", then=f"d{k} = failed")
    up = " + ".join(f"({d} != failed)" for d in variables) + f" >= {needed}"
    measures = ECONOMY if "c1" in (parameters or {}) else {}
    return Model(name, parameters=parameters or {}, variables=variables, clocks=clocks, up=up, measures=measures)


def arbitrary_units(count: int, needed: int = 1) -> Model:
    """With arbitrary laws, random reserves included, and with the profit c1 and the loss c2 per unit of time."""
    return units(f"Units with random reserves, N = {count}", [(None, None, None)] * count, needed, {"c1": 10, "c2": 15})


def means(count: int) -> dict[str, str]:
    """p = P(β > τ), m = M(β ∧ τ), e = M[β − τ]⁺; and per cycle, the time not failed, failed, and in all."""
    templates = {
        "p": "P(beta{k} > tau{k})",
        "m": "E(min(beta{k}, tau{k}))",
        "e": "integral(sf(beta{k}, t)*cdf(tau{k}, t), t, 0, oo)/p{k}",
        "up": "E(alpha{k}) + m{k}",
        "down": "p{k}*e{k}",
        "cycle": "E(alpha{k}) + E(beta{k})",
    }
    return {f"{name}{k}": text.format(k=k) for k in range(1, count + 1) for name, text in templates.items()}


def means_with_slip(count: int) -> dict[str, str]:
    """As in the worksheet of appendix Г, where M(β ∧ h) is the integral of Ḡ from h to ∞."""
    return means(count) | {f"m{k}": f"integral(sf(beta{k}, t), t, tau{k}, oo)" for k in range(1, count + 1)}


def survival(k: int, phase: str, age: str) -> str:
    """V̄, the survival function of a phase."""
    return {
        WORKING: f"sf(alpha{k}, {age})",
        ON_RESERVE: f"(sf(beta{k}, {age})*sf(tau{k}, {age}))",
        FAILED: f"(integral(pdf(tau{k}, z)*sf(beta{k}, {age} + z), z, 0, oo)/p{k})",
    }[phase]


def ending(k: int, phase: str, following: str, age: str) -> str:
    """w, the density with which a phase ends in the following one."""
    return {
        (WORKING, ON_RESERVE): f"pdf(alpha{k}, {age})",
        (ON_RESERVE, WORKING): f"sf(tau{k}, {age})*pdf(beta{k}, {age})",
        (ON_RESERVE, FAILED): f"sf(beta{k}, {age})*pdf(tau{k}, {age})",
        (FAILED, WORKING): f"integral(pdf(beta{k}, {age} + z)*pdf(tau{k}, z), z, 0, oo)/p{k}",
    }[phase, following]


def product_of(factors: Iterable[str]) -> str:
    return "(" + ("*".join(factors) or "1") + ")"


def sum_of(terms: Iterable[str]) -> str:
    return "(" + (" + ".join(terms) or "0") + ")"


def over_all(name: str, count: int) -> str:
    return product_of(f"{name}{k}" for k in range(1, count + 1))


def one_apart(single: str, others: str, count: int) -> str:
    """Σᵢ singleᵢ·Π over k ≠ i of othersₖ."""
    indices = range(1, count + 1)
    return sum_of(f"{single}{i}*" + product_of(f"{others}{k}" for k in indices if k != i) for i in indices)
