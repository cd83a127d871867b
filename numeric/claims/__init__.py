"""Checking claims: a proof where the calculus finds one, and else a search for a counterexample."""
