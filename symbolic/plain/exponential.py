"""An entry of exp(Qt) in an explicit formula, with what sympy's `lambdify`, `evalf` and `latex` ask for.

Within a derivation the entry has no value. sympy computes every constant that it sorts, and would spend minutes on
the integrals of entries.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import flint
import mpmath
import sympy

from semimarkov.symbolic.functions import Expr, MatrixExponential, SquareMatrix

_SPARE_BITS = 30  # beyond the log₂‖Qt‖ bits that the squarings lose


class ExplicitExponential(MatrixExponential):
    """ExplicitExponential(Q, t, i, j) is the entry (i, j) of exp(Qt). Rows and columns count from 1."""

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    @staticmethod
    def _imp_(rows: Sequence[Sequence[Any]], time: Any, row: int, column: int) -> Any:
        """At mpmath's precision if any number is mpmath's, and else in doubles, which may be arrays."""
        numbers = [rate * time for line in rows for rate in line]
        size = len(rows)
        if any(isinstance(number, mpmath.mpf) for number in numbers):
            lost = max(mpmath.mag(1 + abs(number)) for number in numbers) if all(map(mpmath.isfinite, numbers)) else 0
            with flint.ctx.workprec(mpmath.mp.prec + _SPARE_BITS + lost):
                matrix = flint.arb_mat(size, size, [flint.arb(mpmath.mpf(number)) for number in numbers])
                return mpmath.mpf(matrix.exp()[row - 1, column - 1].mid())
        import numpy as np  # here, since the symbolic work needs neither
        from scipy.linalg import expm

        entries = np.stack(np.broadcast_arrays(*numbers), axis=-1).astype(float)
        return expm(entries.reshape(*entries.shape[:-1], size, size))[..., row - 1, column - 1][()]

    def _eval_evalf(self, bits: int) -> Expr | None:
        """sympy decides signs by this value, so there is one only if Arb vouches for all its bits."""
        matrix, time, row, column = self.args
        if self.free_symbols or not isinstance(matrix, SquareMatrix):
            return None
        for working in (2 * bits + 64, 8 * bits + 512):
            exponential = _enclosed_exponential(matrix, time, 2 ** working.bit_length())
            if exponential is None:
                return None
            if (entry := exponential[int(row) - 1, int(column) - 1]).rel_accuracy_bits() > bits:
                with mpmath.workprec(bits):
                    value: Expr = sympy.sympify(mpmath.mpf(entry.mid()), strict=True)
                return value
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        matrix, time, row, column = map(printer.doprint, self.args)
        time = rf"\left({time}\right)" if self.args[1].is_Add else time
        return rf"\left[\exp\left({matrix} {time}\right)\right]_{{{row},{column}}}" + (f"^{{{exp}}}" if exp else "")


@lru_cache(maxsize=64)
def _enclosed_exponential(matrix: SquareMatrix, time: Expr, bits: int) -> flint.arb_mat | None:
    """exp(Qt) of constants, computed with so many bits; None if sympy cannot compute the constants."""
    numbers = [(rate * time).evalf(bits // 3 + _SPARE_BITS) for row in matrix.rows for rate in row]
    if not all(number.is_Number and number.is_finite for number in numbers):
        return None
    size = len(matrix.args)
    with flint.ctx.workprec(bits):
        rounding = flint.arb(1, flint.arb((1, -bits)))
        return flint.arb_mat(size, size, [flint.arb(str(number)) * rounding for number in numbers]).exp()
