"""Computing formulas: from a sympy expression to a number with a bound on its error.

There is one way. `compiler` turns an expression into a function, and an `Arithmetic` decides with which numbers that
function computes: mpmath's at any precision or arrays of doubles (`arithmetic`), or arrays with one bound for a whole
block of points (`blockwise`, for which `horner` first rearranges the formula). `reals` has the type of these numbers.

The compiler takes the laws' functions from `modelling.law_functions`, and leaves integrals to `integrals` and
`quadrature`. Most callers need only `precision.Program`, which raises the precision until the digits that were asked
for are certain. `tabulation` lets a formula use a part that was solved in numbers, and `roots` solves equations.
"""
