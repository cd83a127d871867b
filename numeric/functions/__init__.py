"""A formula of the claims' language as a Python function of some parameters.

`request` reads what the user asks for, `derived` finds the formula that holds around a point, and `function` computes
it there, to the caller's precision or over arrays.
"""
