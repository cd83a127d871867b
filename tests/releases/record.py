"""Record the interface of a release, for tests/api/test_releases.py to hold every later version to.

Run it from tests/, with the release installed, and give it that release's examples:

    python -m releases.record ../examples

It makes a folder named after the version, beside this file. A folder that exists is never written to again.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from releases import facts, runs
from releases.calls import CALLS, SIGNAL

import semimarkov
from semimarkov import cli
from semimarkov.derivations.models import MODELS
from semimarkov.public.starting import STARTERS

_INPUTS = {
    "refuted-claims.toml": '[[claim]]\ngeneral = true\nformula = "mean_down_time == E(beta)"\n',
    "emissions.csv": "state,0,1,2\n110,0,0,1\n010,0,1,0\n100,0,1,0\n000,1,0,0\n001,1,0,0\n",
    "counter.toml": '[variables]\nn = 0\n\n[clocks.c]\nthen = "n = n + 1"\n',
}
_LINES = (
    "derive two-cells-in-series.toml --general --json",
    "derive cold-standby.toml --coordinates elapsed --json",
    "derive loss-system.toml --general --no-proof --json",
    "verify cold-standby.toml cold-standby-claims.toml --json",
    "verify two-cells-in-series.toml two-cells-in-series-claims.toml --json",
    "verify cold-standby.toml refuted-claims.toml --json",
    "simulate two-cells-in-series.toml --events 100000 --seed 1 --json",
    "transient duplicated-system.toml --at 0.5 --at 2 --json",
    "transient two-cells-in-series.toml --at 1 --stay 'd1 == failed' --digits 4 --json",
    "transient two-cells-in-series.toml --at 1 --cycle 'd1 == failed' --digits 4 --json",
    "transient data-processing --laplace --json",
    "sweep two-units-own-reserves.toml --vary h1=0:0.7:0.35 --vary h2=0.7-h1 --measure mean_up_time --json",
    "optimize two-units-own-reserves.toml --maximize availability --vary h1=0:0.7 --digits 6 --json",
    "sensitivity two-units-own-reserves.toml --parameter h1 --measure availability --json",
    "merge two-cells-in-series.toml --at 1 --digits 5 --json",
    "merge two-cells-in-series.toml --method constant-age --digits 5 --json",
    "merge two-cells-in-series.toml --method asymptotic --fast beta1,beta2 --json",
    f"hmm two-units-group-reserve.toml signals.txt --signal '{SIGNAL}' --fit-steps 1 --digits 6 --json",
    "hmm two-units-group-reserve.toml signals.txt --emissions emissions.csv --fit-parameter h=0.1:2 --digits 3 --json",
    "plot cold-standby.toml laws --out laws.svg --json",
    "new queue --json",
    "reproduce sidorov.table-3.3 --json",
    "reproduce sidorov-hmm --list --json",
    "--help",
    "--version",
    "evaluate missing.toml",
    "evaluate cold-standby.toml --no-such-flag",
    "evaluate bridge.toml --method phase-type",
    "derive counter.toml",
)


def interface(models):
    """`models` are the names of the built-in and the starting ones."""
    results = (fact for name, call in CALLS.items() for fact in facts.of_result(f"{name}()", call()))
    return {*facts.of_names(), *results, *facts.of_commands(cli.app), *facts.of_models(models), *facts.of_papers()}


def record(examples):
    folder = Path(__file__).parent / semimarkov.__version__
    folder.mkdir()
    inputs = shutil.copytree(examples, folder / "inputs", ignore=shutil.ignore_patterns("*.ipynb"))
    models = sorted(path.name for path in inputs.glob("*.toml") if "claims" not in path.name)
    for name, text in {**_INPUTS, **{f"new-{name}.toml": semimarkov.new(name) for name in STARTERS}}.items():
        (inputs / name).write_text(text, encoding="utf-8")
    models += [f"new-{name}.toml" for name in STARTERS]
    models += [name for name in MODELS if f"{name}.toml" not in models]
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(inputs, scratch, dirs_exist_ok=True)
        lines = [*(f"evaluate {model} --json" for model in models), *_LINES]
        answers = {line: runs.answer(line, scratch) for line in lines}
    recorded = {"models": [*MODELS, *STARTERS], "runs": answers}
    (folder / "runs.json").write_text(json.dumps(recorded, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    (folder / "interface.txt").write_text("\n".join(sorted(interface(recorded["models"]))) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
