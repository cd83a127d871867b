"""The semi-Markov process of a system: state codes, transitions and stationary equations."""
