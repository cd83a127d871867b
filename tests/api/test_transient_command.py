"""The options of `transient` that govern a simulation."""

import json

from support import CASES

MISSION = CASES / "models" / "mission.toml"


def test_the_events_and_the_seed_reach_the_simulation(run):
    def simulated(*options):
        code, out, _ = run("transient", MISSION, "--at", 8760, "--method", "simulated", "--json", *options)
        assert code == 0
        return json.loads(out)

    few, other, many = (
        simulated("--events", 4000),
        simulated("--events", 4000, "--seed", 3),
        simulated("--events", 90000),
    )
    assert few["unreliability"] != other["unreliability"]
    assert float(many["errors"]["unreliability"][0]) < float(few["errors"]["unreliability"][0]) / 3
    assert abs(float(many["mean_availability"][0]) - 0.9574514344) < 4 * float(many["errors"]["mean_availability"][0])


def test_they_are_refused_where_nothing_is_simulated(run):
    code, _, err = run("transient", MISSION, "--laplace", "--seed", 1)
    assert code == 2
    assert "--seed: applies only to R(t) and A(t)" in err
