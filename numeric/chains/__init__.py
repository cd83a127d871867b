"""Markov and Markov-regenerative chains in decimals of any length, or in doubles, without subtraction."""
