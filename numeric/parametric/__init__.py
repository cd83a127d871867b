"""Measures as functions of the parameters: arrays, sweeps, derivatives and optima.

All four rest on `family`. It derives the formulas once, with the parameters as symbols, and knows the range in which
they hold, which `validity` limits to valid models. `ranges` reads the values that a user gives, and `results` has what
the user gets back.

- `arrays` computes each family's formulas over numpy arrays, to ten digits.
- `sweep` rounds each value correctly, and uses the other methods at points that have no formula.
- `response` gives the measures and their slopes at any one point, by `derivatives` of the formulas or by differences.
  `sensitivity` is its answer at the model's own values.
- `optimum` minimises a *cost*, which is the objective or its negative, over a *box* of parameters.

The cost is smooth only piecewise: a user's formula may hold `if` or `min`, and the process changes its form where two
fixed times meet. So an optimum is found in these steps:

1. `cases` splits the user's formulas at their switches. One case within one family is a smooth piece (`pieces`).
2. `exploration` goes from piece to piece, and in each `search` finds a local minimum in double precision.
3. `polishing` gives that minimum its digits. `candidates` decides whether it is attained or only approached.
4. `record` keeps the best feasible point that any step has seen. If it is better than the answer, or the cost is flat
   there, `descent` goes on from it by comparing values alone.
"""
