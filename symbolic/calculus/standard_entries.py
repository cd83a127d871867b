"""Means and integrals of the entries of exp(Qt), written in one way, so that equal formulas cancel.

An entry depends on how the states are numbered, and the entries of one matrix are not independent. But each is a sum
over the partial fractions of its Laplace transform, and those are unique. A linear factor gives tᵏ·exp(−at). Any other
irreducible factor is shifted until its roots sum to zero. With F a power of it, of the degree n, and C the companion
matrix of F,

    zʳ/F(z)   is the transform of   exp(Ct)ᵣ₊₁,ₙ.

These functions are linearly independent. The mean of the integral of a function up to β is its integral against B̄, so
both kinds of term are means. The fractions divide by what is zero where two eigenvalues meet. The entries themselves
are continuous there, so an identity between them holds there too.

Reference: R. A. Horn and C. R. Johnson, "Matrix analysis", 2013, section 3.3, on companion matrices.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.calculus.affine import OutsideCalculus
from semimarkov.symbolic.calculus.matrices import reached
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.calculus.resolvent import PartialFraction, Resolvent, degree
from semimarkov.symbolic.functions import Expectation, Expr, MatrixExponential, Pdf, Sf, SquareMatrix, Variate
from semimarkov.symbolic.modelling.exponential_polynomials import series_at
from semimarkov.symbolic.rational import Quotient, TooLong, atoms_of

_MOST_STATES = 12  # of a matrix; the partial fractions of a larger one take too long


def standard_entries(formulas: Sequence[Expr]) -> dict[Expr, Expr]:
    """The standard form of each atom of the formulas that holds an entry, as far as one is found.

    A quadratic factor is written with its two roots if the formulas already hold the root of its discriminant.
    """
    atoms = [atom for atom in atoms_of(formulas) if atom.has(MatrixExponential)]
    powers = (part for part in distinct_parts(formulas) if isinstance(part, sympy.Pow))
    radicands = list(dict.fromkeys(power.base for power in powers if abs(power.exp) == sympy.S.Half))
    standard = {}
    for atom in atoms:
        with suppress(OutsideCalculus, TooLong):
            standard[atom] = _standard(atom, radicands)
    return standard


def _standard(atom: Expr, radicands: Sequence[Expr]) -> Expr:
    body, t, time, is_integrated = _parts_of(atom)
    terms = []
    for product in sympy.Add.make_args(sympy.expand_mul(body, deep=False)):
        constant, varying = product.as_independent(t, as_Add=False)
        for function in _inverted(varying, t, time, is_integrated, radicands):
            for term in sympy.Add.make_args(function):
                factor, random = term.as_independent(time, as_Add=False) if isinstance(time, Variate) else (term, None)
                terms.append(constant * factor * (1 if random is None else Expectation(random)))
    return sympy.Add(*terms)


def _parts_of(atom: Expr) -> tuple[Expr, Expr, Expr, bool]:
    """g, its variable, a time X, and whether the atom is the mean of ∫₀ˣ g, rather than that of g(X)."""
    t = sympy.Dummy("t", positive=True)
    variates = [symbol for symbol in atom.args[0].free_symbols if isinstance(symbol, Variate)]
    if isinstance(atom, Expectation) and len(variates) == 1:
        return atom.args[0], variates[0], Variate(law_of(variates[0])), False
    if isinstance(atom, MatrixExponential):
        return MatrixExponential(atom.args[0], t, *atom.args[2:]), t, atom.args[1], False
    if isinstance(atom, sympy.Integral) and len(atom.limits) == 1 and atom.limits[0][1] == 0:
        variable, _, end = atom.limits[0]
        if not end.is_infinite and not end.has(Variate):
            return atom.function, variable, end, True
        for weight in sympy.Mul.make_args(atom.function):
            if end == sympy.oo and isinstance(weight, Pdf | Sf) and weight.args[1] == variable:
                return atom.function / weight, variable, weight.args[0], isinstance(weight, Sf)
    raise OutsideCalculus("it is not the mean of a function of one time")


def _factors_of(product: Expr, t: Expr) -> tuple[int, Expr, Expr]:
    """k, s and the entry of tᵏ·exp(−st)·exp(Qt)ᵢⱼ. Without an entry, Q is the matrix (0)."""
    order, discount, entries = 0, sympy.S.Zero, []
    for factor in sympy.Mul.make_args(product) if product != 1 else ():
        base, exponent = factor.as_base_exp()
        if base == t and isinstance(exponent, sympy.Integer) and exponent.p > 0:
            order += exponent.p
        elif isinstance(factor, sympy.exp):
            discount -= sympy.expand(exponent / t)
        else:
            entries.append(factor)
    entry, *others = entries or [MatrixExponential(SquareMatrix.of([[sympy.S.Zero]]), t, 1, 1)]
    if others or not isinstance(entry, MatrixExponential) or entry.args[1] != t:
        raise OutsideCalculus("it is not one entry times a power and an exponential")
    return order, discount, entry


def _inverted(product: Expr, t: Expr, time: Expr, is_integrated: bool, radicands: Sequence[Expr]) -> Iterator[Expr]:
    """The standard terms of a product, or of its integral from 0, at a time."""
    order, discount, entry = _factors_of(product, t)
    matrix, _, row, column = entry.args
    if not isinstance(matrix, SquareMatrix) or len(matrix.args) > _MOST_STATES:
        raise TooLong
    # Atoms such as √2 are not independent variables, and a divisor that holds one might be zero.
    if not all(x.is_Symbol and x != t for x in atoms_of([discount, *(x for line in matrix.rows for x in line)])):
        raise OutsideCalculus("the rates are not rational functions of the parameters")
    generator = {i: {j: q for j, q in enumerate(line, 1) if q != 0} for i, line in enumerate(matrix.rows, 1)}
    if int(column) not in reached(generator, [int(row)]):
        return
    resolvent = Resolvent(generator, discount)
    if (transform := resolvent.transforms(int(row)).get(int(column))) is None:
        raise TooLong
    for _ in range(order):  # t·p(t) has the transform −x′(z)
        above, below = transform.numerator, transform.denominator
        slope = Quotient.of(above.derivative(0) * below - above * below.derivative(0), below**2)
        transform = resolvent.field.checked(-slope)
    if is_integrated:
        transform /= resolvent.z - resolvent.discount
    for fraction in resolvent.fractions(transform):
        if degree(fraction.factor) == 1:
            yield series_at(resolvent.of_linear(fraction), time)
        elif (root := _known_root(resolvent, fraction, radicands)) is not None:
            yield series_at(resolvent.of_quadratic(fraction, root), time)
        else:
            yield _by_companion(resolvent, fraction, time)


def _known_root(resolvent: Resolvent, fraction: PartialFraction, radicands: Sequence[Expr]) -> Expr | None:
    """√D of a simple quadratic factor, if it is a rational multiple of the root of one of the radicands."""
    if degree(fraction.factor) != 2 or fraction.power != 1:
        return None
    discriminant = resolvent.field.formula(resolvent.discriminant(fraction.factor))
    for radicand in radicands:
        multiple = sympy.sqrt(sympy.factor(discriminant / radicand))
        if all(atom.is_Symbol for atom in atoms_of([multiple])):
            return multiple * sympy.sqrt(radicand)
    return None


def _by_companion(resolvent: Resolvent, fraction: PartialFraction, time: Expr) -> Expr:
    field, z = resolvent.field, resolvent.z
    shift = resolvent.coefficients(fraction.factor)[-2] / field.number(degree(fraction.factor))

    def shifted(polynomial: Quotient) -> list[Expr]:
        """The coefficients of the polynomial at z − shift."""
        value = field.zero
        for coefficient in reversed(resolvent.coefficients(polynomial)):
            value = field.checked(value * (z - shift) + coefficient)
        return [sympy.cancel(field.formula(coefficient)) for coefficient in resolvent.coefficients(value)]

    *lower, _ = shifted(fraction.factor**fraction.power)
    size = len(lower)
    above = [[sympy.Integer(int(j == i + 1)) for j in range(size)] for i in range(size - 1)]
    companion = SquareMatrix.of([*above, [-coefficient for coefficient in lower]])
    decay = sympy.exp(-time * sympy.cancel(field.formula(shift + resolvent.discount)))
    residue = enumerate(shifted(fraction.residue), 1)
    return sympy.Add(*(c * decay * MatrixExponential(companion, time, place, size) for place, c in residue))
