"""The forward equations of a system with minimal repair, in numbers. `symbolic/ageing/` sets them up.

collocation    one step of a linear system of differential equations
forward        the equations of one stage, carried from its origin to its end
long_run       the solver, and the error of its result
"""
