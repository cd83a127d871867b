"""The first step: put the known laws in, and write all means and integrals in independent ones.

An exponential or phase-type clock leaves only its rates: P(α > β) = E exp(−λβ), if α has the rate λ. What then remains
of the other laws is written in the shortest basis of `calculus/basis.py`.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import sympy

from semimarkov.symbolic.abbreviations import replaced
from semimarkov.symbolic.calculus.affine import OutsideCalculus
from semimarkov.symbolic.calculus.basis import as_transform, relations, safely_read
from semimarkov.symbolic.calculus.normal_form import vanishes
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.calculus.rules import insert_laws, restricted, simplify
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.functions import (
    Cdf,
    Expectation,
    Expr,
    Greatest,
    LawFunction,
    Least,
    Sf,
    Time,
    Variate,
    Within,
)
from semimarkov.symbolic.modelling.exponential_polynomials import series_at_level
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import atoms_of, operations_and_atoms
from semimarkov.symbolic.shortening.lengths import by_length

_MOST_PHASES = 12  # a law with more, such as Erlang(50), is shorter under its name
_FEW_TRANSFORMS = 3
_MOST_MEANS = 80  # that share laws and are searched for relations; the work grows as the cube of their number


class Means(NamedTuple):
    """`values` gives each mean that is not independent. Those in `spare` may still be the shortest to print.

    The values in `last` are put in only when the formulas have their form.
    """

    values: dict[Expr, Expr]
    spare: dict[Expr, Expr]
    last: dict[Expr, Expr]

    def is_better_as_it_is(self, formula: Expr) -> bool:
        """If only bare numbers would be put for plain means: Eα/(Eα + Eβ) says more than 10/(10 + Eβ)."""
        atoms = atoms_of([formula])
        numbers = [self.values[atom].is_number for atom in atoms if atom in self.values]
        return bool(numbers) and all(numbers) and all(atom.is_Symbol or is_plain_mean(atom) for atom in atoms)


def is_mean(atom: Expr) -> bool:
    return isinstance(atom, Expectation | sympy.Integral | LawFunction)


def is_plain_mean(atom: Expr) -> bool:
    return isinstance(atom, Expectation) and isinstance(atom.args[0], Variate)


def is_familiar_mean(atom: Expr) -> bool:
    """Eβ and F̄(T) are as easy to read as any name for them."""
    return is_plain_mean(atom) or isinstance(atom, Sf | Cdf)


def is_constant(node: Expr, rates: Collection[Expr]) -> bool:
    """Whether it reads no free time but the `rates`."""
    return not any(isinstance(symbol, Time | Variate) and symbol not in rates for symbol in node.free_symbols)


def _laws_in(mean: Expr) -> set[str]:
    return {law_of(variate) for variate in mean.atoms(Variate)}


def _has_parameters(law: Law) -> bool:
    return any(part.free_symbols for (rate, _), c in (law.series or {}).items() for part in (rate, c))


def _laws_to_put_in(means: Iterable[Expr], laws: Mapping[str, Law]) -> dict[str, Law]:
    """A law without parameters would leave a bare number, so it keeps its name unless it races with another law.

    Beside exponential laws alone, it is known by its transform. If one exponential law is put in, all are.
    """
    known = {n: law for n, law in laws.items() if law.series and law.phases and len(law.phases.steps) <= _MOST_PHASES}
    exponential = {name for name, law in known.items() if law.phases and len(law.phases.steps) == 1}
    chosen = {name for name, law in known.items() if _has_parameters(law)}
    for mean in means:
        names = _laws_in(mean)
        if len(names) > 1:
            chosen |= names if len(names - exponential) > 1 else names & exponential
        elif not as_transform(mean):
            chosen |= names & exponential
    if chosen & exponential:
        chosen |= exponential
    return {name: law for name, law in known.items() if name in chosen}


def _transform_of_phases(law: Law, rate: Expr, order: int) -> Expr:
    """E(βᵏ·exp(−sβ)) of an Erlang law or a mixture of exponential ones, whose density is Σ c·tʲ·exp(−λt)."""
    assert law.series is not None
    if rate == 0:
        return law.moment(order)
    density = series_at_level(law.series, -1)
    terms = []
    for (a, j), c in density.items():
        power = j + order + 1
        terms.append(c * sympy.factorial(power - 1) / a**power / (1 + rate / a) ** power)
    return sympy.Add(*terms)


def _with_laws(mean: Expr, laws: Mapping[str, Law], regime: Regime) -> Expr:
    """The mean stays if the result would divide by a difference of rates that is zero at the model's values."""
    if parts := as_transform(mean):
        variate, rate, order = parts
        return _transform_of_phases(laws[law_of(variate)], rate, order) if rate.is_nonnegative else mean
    total = safely_read(mean, regime.system.laws)
    if total is None:
        return mean
    with suppress(OutsideCalculus):
        result = restricted(simplify(insert_laws(total, laws)), list(regime.assumptions))
        value = Writer(reserved={*reserved_names(regime.system), *map(str, mean.free_symbols)})(result)
        is_plain = not value.has(Within) and not divides_by_zero(value, regime)
        if is_plain and vanishes(total - result, laws, tuple(regime.assumptions)):
            return value
    return mean


def divides_by_zero(formula: Expr, regime: Regime) -> bool:
    """At the model's values of the parameters."""
    powers = (node for node in operations_and_atoms([formula]) if isinstance(node, sympy.Pow) and node.exp.is_negative)
    return any(power.base.xreplace(regime.system.substitution) == 0 for power in powers)


def independent_means(atoms: Iterable[Expr], regime: Regime, rates: Collection[Expr]) -> Means:
    """Of a mean that reads a free time, only F = 1 − F̄ is used."""
    means = [atom for atom in atoms if is_mean(atom)]
    complements: dict[Expr, Expr] = {m: 1 - Sf(*m.args) for m in means if isinstance(m, Cdf)}
    constant = [mean for mean in means if is_constant(mean, rates) and mean not in complements]
    constant += [Sf(*mean.args) for mean in complements if is_constant(mean, rates)]
    laws = _laws_to_put_in(constant, regime.system.laws)
    written = {m: _with_laws(m, laws, regime) if laws.keys() & _laws_in(m) else m for m in constant}
    last = {mean: written[mean] for mean in _in_a_pattern(written) if written[mean] != mean}
    written |= {mean: mean for mean in last}
    left = [atom for atom in atoms_of(written.values()) if is_mean(atom)]
    related: dict[Expr, Expr] = {}
    if len([mean for mean in left if not as_transform(mean)]) <= _MOST_MEANS:
        related = relations(list(dict.fromkeys([*left, *_maxima(left)])), regime.system.laws, _preference)
    related = {mean: value for mean, value in related.items() if not divides_by_zero(value, regime)}
    values = {mean: replaced(value, related) for mean, value in written.items()}
    complements = {mean: replaced(value, values) for mean, value in complements.items()}
    # An integral that is a plain function of transforms is not worth printing in their place.
    spare = {
        mean: value
        for mean, value in (related | complements).items()
        if any(
            is_mean(atom) and not (as_transform(atom) and isinstance(mean, sympy.Integral))
            for atom in atoms_of([value])
        )
    }
    return Means({mean: value for mean, value in (values | complements).items() if value != mean}, spare, last)


def _in_a_pattern(means: Iterable[Expr]) -> list[Expr]:
    """The transforms of a law that has many. If its phases were put in now, the formula's pattern would be lost."""
    transforms = {mean: parts for mean in means if (parts := as_transform(mean))}
    counts = Counter(variate for variate, _, _ in transforms.values())
    return [mean for mean, (variate, _, _) in transforms.items() if counts[variate] > _FEW_TRANSFORMS]


def _maxima(means: Iterable[Expr]) -> Iterator[Expr]:
    """E(α ∨ β) is often the shortest way to say Eα + E(β − α)⁺, but no solver writes it."""
    for mean in means:
        if (
            isinstance(mean, Expectation)
            and isinstance(mean.args[0], Least | Greatest)
            and len(mean.atoms(Variate)) == 2
        ):
            yield Expectation(Greatest(*sympy.ordered(mean.atoms(Variate))))


def _preference(mean: Expr) -> tuple[int, int, str]:
    """Moments and transforms come first, and then the shorter means. A maximum is used only where it helps."""
    is_maximum = bool(mean.args) and isinstance(mean.args[0], Greatest) and mean.args[0].args[-1].is_Symbol
    return (2 if is_maximum else 0 if as_transform(mean) else 1), *by_length(mean)
