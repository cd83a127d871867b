"""Computing formulas: from a sympy expression to a number with a bound on its error."""
