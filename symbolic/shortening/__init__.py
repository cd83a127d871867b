"""Formulas as a paper prints them: in independent means, with common factors cancelled, and with abbreviations.

`shorten.shortened` takes the formulas of any solver through these steps:

    means                     put in the known laws, and write all other means in an independent basis
    steps                     cut a deep formula into shallow steps
    expansions, letters       multiply it out in FLINT, and search for the variables in which it has the fewest terms
    nesting, quotients        write that function in factors and nested brackets, by way of `drafts`
    recurrences               or as a recurrence
    tidying                   or else keep the solver's steps, each made shorter on its own
    forms                     take the shortest of these, by the measure of `lengths`
    layers, glossary          name the parts that are worth a name

The result is then checked against the long formula, by `symbolic/residues.py`.
"""
