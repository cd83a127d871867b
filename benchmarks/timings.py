"""Times the jobs that docs/development.md lists. Run it with `make bench`."""

import time
from pathlib import Path

import numpy as np

import semimarkov as sm

EXAMPLES = Path(__file__).parent.parent / "examples"


def ninety_of_a_hundred() -> sm.Model:
    units = [
        sm.Unit(
            f"u{k}",
            life=f"Weibull(shape=2, scale={50 + k})",
            repair=f"Lognormal(mean={2 + k / 50}, cv=0.5)",
            reserve=f"Deterministic({k}/100)",
        )
        for k in range(100)
    ]
    return sm.Model(units=units, structure="90 of 100")


JOBS = {
    "evaluate two units with reserves, 100 digits": lambda: sm.evaluate(
        "two-units-own-reserves", digits=100, method="exact"
    ),
    "evaluate 90 of 100 different units": lambda: sm.evaluate(ninety_of_a_hundred(), method="exact"),
    "evaluate cold standby by quadrature, 50 digits": lambda: sm.evaluate(EXAMPLES / "cold-standby.toml", digits=50),
    "evaluate 3 Erlang-5 units with one repairer, 30 digits": lambda: sm.evaluate(
        sm.Model(
            units=[sm.Unit("u", life="Erlang(5, mean=8)", repair="Erlang(5, mean=1)", count=3)],
            structure="2 of 3",
            repairers=1,
        ),
        digits=30,
    ),
    "evaluate over 100,000 reserves": lambda: sm.evaluate_arrays(
        "two-units-own-reserves", {"h1": np.linspace(0, 0.7, 100_000)}, measures=["availability", "mean_up_time"]
    ),
    "derive three units in elapsed times": lambda: sm.derive("three-units-in-parallel", coordinates="elapsed").latex(),
    "simulate 10 million events": lambda: sm.simulate(
        EXAMPLES / "duplicated-system.toml", events=10_000_000, measures=["availability"]
    ),
    "reproduce everything": sm.reproduce,
}

if __name__ == "__main__":
    sm.simulate("two-cells-in-series", events=1000)  # so that numba's compilation is not counted
    for name, job in JOBS.items():
        start = time.perf_counter()
        job()
        print(f"{time.perf_counter() - start:7.2f} s  {name}", flush=True)
