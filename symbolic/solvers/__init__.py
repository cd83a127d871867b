"""What a solver is, the order in which solvers are tried, and those that give closed forms.

    protocol      the class `Solver`
    order         the one table of their order, for each kind of question
    ladder        the loop that tries them
    attempts      what each one said, for `--explain`
    long_run      the problem that most of them get; `occupancy` is their answer
    closed_forms  the solvers of one part's long run; `whole_chain` has those of the density that `derive` prints

The other modules hold the methods themselves. Every density that a solver proposes goes through the checker.
"""
