"""Discrete-event simulation of the generalised semi-Markov process. It shares only the parsed model with the solvers.

The runs:     `tables` turns a model into arrays, `loop` runs it, `runs` drives one run, and `sample` gathers them all.
The values:   `ratios` and `formulas` give the stationary measures, and `curves` the transient ones.
Their errors: `unseen` weighs rare events, on the states that `survey` lists, and `settling` tests the warm-up.
"""
