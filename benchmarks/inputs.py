"""What both sides of a job are given, and how their results are compared."""

from typing import Any, NamedTuple

import numpy as np

LIFE, REPAIR = "0.6", "7"  # the rates of the Erlang phases
RESERVES = [f"0.{k}" for k in range(8)]
EVENTS = 20_000_000


def reserves():
    h1 = np.linspace(0.001, 0.699, 100_000)
    return {"h1": h1, "h2": 0.7 - h1}


def hidden_model():
    """Nine states and three signals, as in the dissertation."""
    random = np.random.default_rng(0)
    start, moves, emits = (random.dirichlet(np.ones(size), rows) for size, rows in ((9, None), (9, 9), (3, 9)))
    return start, moves, emits, random.integers(3, size=1_000_000)


class Integrated(NamedTuple):
    """A closed form. Two are compared by their values at one point."""

    expression: Any
    symbols: Any

    def __float__(self):
        return float(self.expression.xreplace(dict(zip(self.symbols, (2, 3, 5, 1), strict=True))))


class Formula(NamedTuple):
    """A formula in the rates l1, m1, l2, ..., as text: `steps` are its abbreviations, and then itself.

    Two are compared by their exact values at a point where all rates differ and none is small.
    """

    steps: list[tuple[str, str]]

    def __float__(self):
        import sympy

        known = {f"l{k}": sympy.Rational(k + 3, 7) for k in range(1, 10)}
        known |= {f"m{k}": sympy.Rational(29, k + 10) for k in range(1, 10)}
        for name, text in self.steps:
            known[name] = value = sympy.parse_expr(text.replace("^", "**"), dict(known))
        return float(value)


class Decoded(NamedTuple):
    """A path of hidden states. Two are compared by their means."""

    states: Any

    def __float__(self):
        return float(np.mean(np.array(self.states, dtype=int)))
