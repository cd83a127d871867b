"""The public function that turns a formula into a Python function."""

import inspect
import keyword
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Real
from typing import Any

import mpmath
import numpy as np
import sympy

from semimarkov.boundary import public
from semimarkov.numeric.functions.equations import request_of
from semimarkov.numeric.functions.function import Evaluator
from semimarkov.numeric.functions.request import request_for
from semimarkov.numeric.parametric.arrays import as_columns
from semimarkov.public.arguments import Source, as_list
from semimarkov.public.loading import as_model
from semimarkov.symbolic import limits
from semimarkov.symbolic.claims.claim import Context
from semimarkov.symbolic.errors import InputError, located, shorten, unknown
from semimarkov.symbolic.modelling.declarations import Number, declared_expression
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.model import Model
from semimarkov.symbolic.results import Equation

_BACKENDS = {
    "mpmath": "It takes single numbers, and returns an mpf with all the digits of mpmath's precision right.",
    "scipy": "It takes numbers or arrays, which broadcast, and returns doubles with ten digits right.",
}
_BITS_PER_DIGIT = 3.32


class ModelFunction:
    """What `lambdify` returns. It can be pickled; the copy derives its formulas anew."""

    def __init__(self, evaluator: Evaluator, formula: str, backend: str) -> None:
        self._evaluator, self._formula, self._backend = evaluator, formula, backend
        self._names = evaluator.request.parameters
        self._spellings = {name: _as_identifier(name, self._names) for name in self._names}
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in self._spellings.values()])
        self.__name__ = formula if formula.isidentifier() else "formula"
        self.__doc__ = f"{formula}, as a function of {self.__signature__}.\n\n{_BACKENDS[backend]}"

    def __repr__(self) -> str:
        return f"<function of {self.__signature__}: {shorten(self._formula)[1:-1]}, in {self._backend}>"

    @public
    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        named = {self._spellings.get(name, name): value for name, value in kwargs.items()}
        given = dict(zip(self._names, self.__signature__.bind(*args, **named).args, strict=True))
        if self._backend == "mpmath":
            return self._evaluator.precisely({self._names[name]: _exact(value, name) for name, value in given.items()})
        columns, shape = as_columns({name: _real(value, name) for name, value in given.items()})
        values = self._evaluator.in_doubles({self._names[n]: c for n, c in columns.items()}, int(np.prod(shape)))
        return values.reshape(shape) if shape else float(values[0])


def _as_identifier(name: str, taken: Collection[str]) -> str:
    """A word of Python, such as lambda, gets an underscore."""
    spelling = name
    while keyword.iskeyword(spelling) or (spelling != name and spelling in taken):
        spelling += "_"
    return spelling


def _real(value: Any, name: str) -> Any:
    """numpy would drop an imaginary part, with a mere warning."""
    is_complex = isinstance(value, Complex) and not isinstance(value, Real)
    if is_complex or getattr(getattr(value, "dtype", None), "kind", "") == "c":
        raise InputError("expected a real number; for complex ones, give equation.explicit() to sympy.lambdify", name)
    return value


def _exact(value: Any, name: str) -> Fraction:
    """An mpmath number as it is, and a float as the decimal that it prints as."""
    if type(value) in (int, Fraction) and max(abs(value.numerator), value.denominator).bit_length() < 64:
        return Fraction(value)
    if hasattr(_real(value, name), "_mpf_"):
        sign, mantissa, exponent, bits = map(int, value._mpf_)  # with gmpy2 the mantissa is not an int
        if not mpmath.isfinite(value):
            raise InputError(f"expected a finite number, not {value}", name)
        if max(abs(exponent), bits + exponent) > limits.NUMBER_DIGITS * _BITS_PER_DIGIT:
            raise InputError(f"the number has more than {limits.NUMBER_DIGITS} digits", name)
        return (-mantissa if sign else mantissa) * Fraction(2) ** exponent
    if not isinstance(value, Real | Decimal | str):
        raise InputError(f'expected one number, not {shorten(value)}; for arrays, use backend="scipy"', name)
    with located(name):
        number = exact(declared_expression(value, name), {})
    if not isinstance(number, sympy.Rational):
        raise InputError(f"expected a decimal or a fraction, not {shorten(value)}", name)
    return Fraction(number.p, number.q)


def _names_of(parameters: object) -> list[str]:
    if isinstance(parameters, str):
        return parameters.replace(",", " ").split()
    if isinstance(parameters, sympy.Symbol):
        return [parameters.name]
    if not isinstance(parameters, Collection) or isinstance(parameters, set | frozenset):
        raise InputError(f'expected names in order, such as ["a", "b"], not {shorten(parameters)}', "parameters")
    return [name.name if isinstance(name, sympy.Symbol) else name for name in parameters]


@public
def lambdify(
    model: Model | Source,
    formula: str | Equation,
    parameters: Sequence[str],
    backend: str = "mpmath",
    *,
    let: Mapping[str, Number] | None = None,
    by: str | None = None,
    fast: Collection[str] = (),
) -> ModelFunction:
    """Turn a measure or a formula into a Python function of some parameters.

    The formula is derived once, and again wherever its form changes: at another order of two fixed times, where two
    rates are equal or one is 0, or for another number of units.

    Parameters
    ----------
    model : Model, str or path
        A model, a model file, or the name of a built-in model.
    formula : str or equation
        A measure's name, any formula in the language of claims, or an equation of `derive`, `laplace` or `merge`.
    parameters : list of str
        The function's arguments, in order. The model's other parameters keep their values. A name that the formula
        has and the model has not is a free time, as t is in "reliability(t)".
    backend : {"mpmath", "scipy"}, default "mpmath"
        With "mpmath" the function takes single numbers, and works at the precision that mpmath has when it is
        called. With "scipy" it takes arrays, which broadcast, and gives doubles with ten digits right.
    let : mapping of str to str or number, optional
        Abbreviations in the formula, as in a `Claim`.
    by : str, optional
        The classes of ``merged()``, as in `merge`.
    fast : list of str, optional
        The fast clocks of ``asymptotic()``, as in `merge`.

    Returns
    -------
    function
        It takes its arguments by position or by name, and can be pickled. It raises `InputError` where the model is
        not valid, and `Unsupported` where the value does not exist or its digits cannot be had.

    Raises
    ------
    InputError
        If the model, the formula or an argument is not valid.
    Unsupported
        If a measure in the formula has neither a formula nor an exact method.

    See Also
    --------
    evaluate_arrays : Several measures at once, over arrays.
    sweep : A table of any measure, by any method.

    Examples
    --------
    >>> import mpmath
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Exponential(rate=a)", repair="Gamma(2.5, mean=m)")
    >>> model = sm.Model(parameters={"a": 0.1, "m": 2}, units=[pump])
    >>> with mpmath.workdps(30):
    ...     print(sm.lambdify(model, "availability", ["m"])(4))
    0.714285714285714285714285714286
    >>> sm.lambdify(model, "reliability(t)", ["a", "t"], "scipy")(0.5, [1, 2, 4]).round(4)
    array([0.6065, 0.3679, 0.1353])
    """
    if not isinstance(backend, str) or backend not in _BACKENDS:
        raise unknown("backend", backend, _BACKENDS, "backend")
    checked, names = as_model(model), _names_of(parameters)
    context = Context(let={} if let is None else let, by=by, fast=list(as_list(fast)), key="lambdify")
    if isinstance(formula, Equation):
        text, request = formula.name, request_of(checked, formula, names, context)
    elif isinstance(formula, str):
        text, request = " ".join(formula.split()), request_for(checked, formula, names, context)
    else:
        raise InputError(f"expected text in quotes or an equation, not {shorten(formula)}", "formula")
    evaluator = Evaluator(request)
    evaluator.check()
    return ModelFunction(evaluator, text, backend)
