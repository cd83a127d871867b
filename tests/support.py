"""Models and comparisons that several test modules share."""

import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import mpmath
import numpy as np
import pytest

from semimarkov import Branch, Claim, Clock, Model, load_model, new, verify
from semimarkov.symbolic.modelling.law_syntax import make_law
from semimarkov.symbolic.modelling.syntax import parse

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
CASES = ROOT / "tests" / "cases"
mp = mpmath.MPContext()
mp.dps = 130
needs_tex = pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("REQUIRE_TEX"), reason="pdflatex is not installed"
)
AWKWARD = Model(
    r"100% of <b>R&D</b> #1 \input{x} $ ^ ~ _ — насос λ é 中",
    parameters={"E": 1, "rho": 2, "alpha_1": 3, "α1": 4, "x": 5, "F1": 6},
    variables={"насос": {"on": r"\&_", "off": "%<#"}},
    clocks={
        "alpha1": Clock(when="насос == on", then="насос = off"),
        "ремонт_2": Clock("Deterministic(E + rho + alpha_1 + α1 + x + F1)", when="насос == off", then="насос = on"),
    },
    up="насос == on",
)


def example(name):
    return load_model(EXAMPLES / f"{name}.toml")


def case(name):
    return load_model(CASES / "numbers" / f"{name}.toml")


def verdict_files(stem):
    return CASES / "verdicts" / f"{stem}.toml", CASES / "verdicts" / f"{stem}.claims.toml"


def starter(name, folder):
    (path := folder / f"{name}.toml").write_text(new(name), encoding="utf-8")
    return load_model(path)


def laws(**texts):
    return {name: make_law(parse(text), {}) for name, text in texts.items()}


def alternating(life, repair, **more):
    """One unit that works for alpha and is repaired for beta."""
    clocks = {"alpha": Clock(life, when="d", then="d = 0"), "beta": Clock(repair, when="not d", then="d = 1")}
    return Model(variables={"d": 1}, clocks=clocks, up="d", **more)


def verdict(model, formula, **more):
    return verify(model, Claim(formula=formula, **more))[0]


def close(found, expected):
    """Whether two columns agree to ten digits, and have the same gaps."""
    return np.allclose(found, expected, rtol=1e-10, atol=0, equal_nan=True)


def assert_digits(estimate, truth, digits):
    """The estimate shows at least this many digits, all of them right, and its error bound holds."""
    shown, truth = len(estimate.value.as_tuple().digits), mp.mpf(truth)
    assert shown >= digits or estimate.error == 0
    gap = abs(mp.mpf(str(estimate.value)) - truth)
    assert gap <= mp.mpf(str(estimate.error)) + abs(truth) * mp.mpf(10) ** -120
    assert gap <= 0.5001 * mp.mpf(10) ** (estimate.value.adjusted() + 1 - max(shown, digits))


def assert_agree(first, second, spread=4.5):
    """Two sets of measures agree within their errors; a standard error counts `spread` times."""
    assert first.keys() & second.keys()
    for name in first.keys() & second.keys():
        a, b = first[name], second[name]
        allowed = sum(float(e.error) * (spread if e.method == "simulated" else 1) for e in (a, b))
        assert abs(float(a.value - b.value)) <= allowed, (name, a, b)


def assert_compiles(source, folder):
    (folder / "d.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "d.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, encoding="latin-1").stdout
    assert "Output written" in log, log[-1500:]
    assert not re.findall(r"Overfull \\[hv]box.*", log)


def random_model(seed, families=("Exponential", "Erlang", "Deterministic", "Uniform", "Weibull")):
    """A few clocks on a ring of states, paused, restarted and branching at random."""
    rng = random.Random(seed)
    size = rng.randint(2, 4)

    def law():
        mean = rng.choice([0.5, 0.8, 1, 1.3, 2])
        return {
            "Exponential": f"Exponential(mean={mean})",
            "Erlang": f"Erlang({rng.randint(2, 3)}, mean={mean})",
            "Hyperexponential": f"Hyperexponential(mean={mean}, cv=2)",
            "Deterministic": f"Deterministic({mean})",
            "Uniform": f"Uniform({mean}/4, {mean}*2)",
            "Weibull": f"Weibull(shape={rng.choice([0.7, 1.5, 2])}, scale={mean})",
            "Gamma": f"Gamma({rng.choice([0.6, 2.5])}, mean={mean})",
            "Lognormal": f"Lognormal(mean={mean}, cv=0.6)",
        }[rng.choice(families)]

    def somewhere():
        return " or ".join(f"n == {k}" for k in rng.sample(range(size), rng.randint(1, size - 1)))

    def effect():
        first, second = (f"n = {rng.choice([f'(n + 1) % {size}', 'max(n - 1, 0)', '0', 'n'])}" for _ in range(2))
        return [Branch("1/3", first), Branch("2/3", second)] if rng.random() < 0.4 else first

    names = [f"c{k}" for k in range(rng.randint(1, 2))]
    clocks = {"step": Clock(law(), then=f"n = (n + 1) % {size}", restart=rng.sample(names, rng.random() < 0.3))}
    for name in names:
        clocks[name] = Clock(
            law(),
            when=somewhere() if rng.random() < 0.8 else None,
            paused=somewhere() if rng.random() < 0.3 else None,
            then=effect(),
            restart=["step"] if rng.random() < 0.4 else [],
        )
    measures = {"level": "mean(n)", "steps": "rate(step)"}
    return Model(f"random {seed}", variables={"n": 0}, clocks=clocks, up=f"n < {size - 1}", measures=measures)
