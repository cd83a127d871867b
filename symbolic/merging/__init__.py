"""Phase merging: a chain on classes of states, in formulas."""
