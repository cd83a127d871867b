"""Choosing methods: each question goes to the solvers in turn, and their answers are checked.

`long_run`, `curves` and `simulation` hold the solver classes, and `symbolic/solvers/order.py` has their order.
`evaluation` and `transient` put the questions. `requests` checks the request, and `cross_checks` the answers.
"""
