"""Beyond the dissertation: the best split of a total reserve, which its tables 2.1 and 3.3 only scan."""

from collections.abc import Iterator, Mapping
from itertools import permutations

from semimarkov.derivations import pipeline, two_units
from semimarkov.derivations.illustrations import swept
from semimarkov.derivations.report import Cell, Entry, Findings, Illustrated, Illustration
from semimarkov.derivations.tables import check
from semimarkov.figures.of_results import subject_of
from semimarkov.numeric.parametric.arrays import evaluate_over
from semimarkov.numeric.parametric.results import Sweep
from semimarkov.numeric.results.estimate import decimal_text
from semimarkov.symbolic.modelling.model import Model

_DIGITS, _SHIFT = 8, 0.01
_CHECK = (
    f"The paper prints no optimum. Each is checked to be at least as good as every row of its scan, and better than "
    f"every split that moves {_SHIFT} from one reserve to another."
)


def _best(model: Model, total: str, scan: Sweep, goals: Mapping[str, bool]) -> Iterator[Cell]:
    """`goals` says whether each measure is to be made largest."""
    from semimarkov.numeric.parametric.optimum import optimum_of  # scipy.stats takes half a second to import

    names = list(scan.parameters)
    vary, constraint = dict.fromkeys(names, f"0:{total}"), f"{' + '.join(names)} == {total}"
    for measure, maximize in goals.items():
        best, sign = optimum_of(model, vary, measure, maximize, [constraint], _DIGITS), 1 if maximize else -1
        split = {name: float(value) for name, value in best.parameters.items()}
        moves = [(a, b) for a, b in permutations(names, 2) if split[a] >= _SHIFT]
        near = {n: [split[n], *(split[n] + _SHIFT * ((n == b) - (n == a)) for a, b in moves)] for n in names}
        value, *others = sign * evaluate_over(model, near, [measure])[measure]
        scanned = max(sign * scan[measure])
        holds = value > max(others) and value >= scanned - 1e-9 * abs(scanned)
        evidence = {
            "best_of_the_scan": f"{sign * scanned:#.{_DIGITS}g}",
            "split": ", ".join(f"{name} = {number:.6g}" for name, number in split.items()),
        }
        yield check(
            measure, "largest" if maximize else "smallest", "", decimal_text(best.value.value), holds, **evidence
        )


def _two_units() -> Illustrated:
    model, goals = two_units.model(), {"availability": True, "mean_up_time": True, "mean_down_time": False}
    scan = swept(model, {"h1": "0:0.7:0.02", "h2": "0.7 - h1"}, list(goals))
    caption = "The two units' measures when a reserve of 0.7 is split into h1 and 0.7 − h1."
    return (
        list(_best(model, "0.7", scan, goals)),
        [_CHECK],
        [Illustration("sidorov.best-reserves-2.1", caption, subject_of(scan))],
    )


def _pipeline() -> Findings:
    model, goals = (
        pipeline.model().with_parameters(c1=150),
        {"availability": True, "mean_up_time": True, "profit": True},
    )
    totals = (
        "The reserves of table 3.3 sum to 43 + i, so its rows spend more as i grows, and only the first has 43 hours; "
        "that row is the scan here."
    )
    first = swept(model, {**pipeline.SCAN, "h1": "0"}, list(goals))
    return list(_best(model, "43", first, goals)), [_CHECK, totals]


ENTRIES = (
    Entry("sidorov.best-reserves-2.1", "The best split of 0.7 hours between two units", _two_units),
    Entry("sidorov.best-reserves-3.4", "The best split of 43 hours along the pipeline", _pipeline),
)
