"""Choosing methods: each question goes to the solvers in turn, and their answers are checked."""
