"""Clocks with minimal repair. Such a clock fires as a Poisson process whose mean in its age x is H(x) = −log F̄(x).

    firings    what each firing does to the clocks that have a memory
    stages     the process cut at the moments at which every age is known
    renewal    the long run, put together from the solutions of the stages
    solver     when a solver of the stages applies
    formulas   a stage's forward equations, solved in the cumulative hazards

`numeric/ageing/` solves the same equations in numbers.

Reference: R. Barlow and L. Hunter, "Optimum preventive maintenance policies", Operations Research 8, 1960.
"""
