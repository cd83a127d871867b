"""Hidden Markov models on a merged chain."""
