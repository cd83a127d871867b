"""Discrete-event simulation of the generalised semi-Markov process. It shares only the parsed model with the solvers.

The model:    `tables` turns it into arrays, `starts` takes a random start, and `library` the laws that read the state.
The runs:     `loop` runs it, `runs` drives one run, `sample` gathers them all, and `experiment` plans them.
The values:   `ratios` gives the stationary measures, `curves` and `histories` those from the start.
              `formulas` joins them.
Their errors: `unseen` weighs rare events, on the states that `survey` lists; `settling` tests the warm-up, and
              `lifetimes` and `wear` the heavy tails and the minimal repairs that leave no standard error.
"""
