"""The best parameters within bounds and constraints."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import count

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.estimate import Estimate, of_fraction, rounded, to_digits
from semimarkov.numeric.evaluation import check_digits
from semimarkov.numeric.parametric.family import Point
from semimarkov.numeric.parametric.polishing import Polisher
from semimarkov.numeric.parametric.ranges import Ranges, Values
from semimarkov.numeric.parametric.response import Response
from semimarkov.numeric.parametric.results import Optimum
from semimarkov.numeric.parametric.search import Search
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Unsupported, located, shorten
from semimarkov.symbolic.modelling.checks import Vocabulary
from semimarkov.symbolic.modelling.declarations import declared_expression, declared_text
from semimarkov.symbolic.modelling.model import Model, system_of

_MOST_CHOICES, _DIGITS_OF_SLOPES = 10_000, 6
_NOT_FOUND = "no point was found that meets the constraints"
_FLAT = (
    "The objective is flat or rough near this point, so other values of the parameters may do as well or slightly "
    "better. The value is the one at the point shown."
)


def _constraints(texts: Sequence[str], words: Vocabulary, measures: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each as a formula, and how that must compare with 0."""
    for text in texts:
        with located("subject to"):
            node = declared_expression(declared_text(text, ""), "")
            words.measure(node, measures)
            for part in node.args if node.kind == "and" else [node]:
                if part.kind not in ("==", "<", "<=", ">", ">="):
                    raise InputError(f"expected a comparison such as h1 + h2 <= 1, not {shorten(text)}")
                larger, smaller = part.args[::-1] if "<" in part.kind else part.args
                yield f"{larger} - {smaller}", part.kind.replace("<", ">")


def _problem(model: Model, objective: str, sign: str, subject_to: Sequence[str]) -> tuple[Response, list[str]]:
    """The cost and the constraints become measures of the model."""
    system = system_of(model)
    system.require_laws()
    words = Vocabulary(system.parameters, system.variables, [clock.name for clock in system.clocks])
    with located("maximize" if sign else "minimize"):
        words.measure(node := declared_expression(objective, ""), system.measure_names)
    constraints = list(_constraints(subject_to, words, system.measure_names))
    taken = {*system.parameters, *system.measure_names}
    stems = ["objective", *["constraint"] * len(constraints)]
    names = [
        next(n for k in count(place) if (n := f"{stem}{k or ''}" + "_" * (k > place)) not in taken)
        for place, stem in enumerate(stems)
    ]
    formulas = dict(zip(names, [f"{sign}{node}", *(formula for formula, _ in constraints)], strict=True))
    return Response(replace(model, measures={**model.measures, **formulas}), names), [sign for _, sign in constraints]


def _best_choice(response: Response, relations: Sequence[str], ranges: Ranges, digits: int) -> Point:
    def allowed(values: Sequence[Estimate]) -> bool:
        signs = (0 if abs(e.value) <= e.error else 1 if e.value > 0 else -1 for e in values)
        return all(s in {"==": (0,), ">": (1,), ">=": (0, 1)}[r] for s, r in zip(signs, relations, strict=True))

    found = ((point, list(response.values(point, digits).values())) for point in ranges.points())
    if not (feasible := [(values[0].value, point) for point, values in found if allowed(values[1:])]):
        raise Unsupported(_NOT_FOUND)
    return min(feasible, key=lambda pair: pair[0])[1]


def _best_search(response: Response, relations: Sequence[str], ranges: Ranges) -> tuple[Search, Array]:
    searches = (Search(response, relations, chosen, ranges.intervals) for chosen in ranges.points())
    if not (found := [(search, u) for search in searches if (u := search.best()) is not None]):
        raise Unsupported(_NOT_FOUND)
    return min(found, key=lambda pair: response.values(pair[0].point(pair[1]), pair[0].digits)[response.names[0]].value)


def optimum_of(
    model: Model, vary: Mapping[str, Values], objective: str, maximize: bool, subject_to: Sequence[str], digits: int
) -> Optimum:
    check_digits(digits)
    ranges, errors, notes = Ranges.of(model, vary, continuous=True, most=_MOST_CHOICES), dict[str, Fraction](), []
    for name in system_of(ranges.model).structural.intersection(ranges.intervals):
        raise InputError("shapes the process, so give it a step too, as in 1:5:1", f"vary {name}")
    response, relations = _problem(ranges.model, objective, "-" * maximize, subject_to)
    cost = response.names[0]
    with limits.time_limit(15 * limits.SOLVER_SECONDS, "the search for an optimum"):
        if not ranges.intervals:
            point = _best_choice(response, relations, ranges, digits + 5)
        else:
            polisher = Polisher(*_best_search(response, relations, ranges))
            if found := polisher.by_newton(digits) or polisher.by_probing():
                point, errors = found
            else:
                point = {name: Fraction(to_digits(value, 8)) for name, value in polisher.start.items()}
                notes.append(_FLAT)
            for name, ends in polisher.search.box.items():
                if point[name] in ends and point[name] not in ranges.intervals[name]:
                    notes.append(
                        f"The model has no value at the end of the range of {name}, which the optimum approaches."
                    )
        value, full = response.values(point, digits + 5)[cost], ranges.with_tied(point)
        slopes = {name: response.slopes(point, name, _DIGITS_OF_SLOPES + 2)[cost] for name in ranges.intervals}
        spread, drifts = value.error, dict.fromkeys(full, Fraction(0))
        for name, error in errors.items():  # what the error of each parameter does to the value and to the ties
            moved = {
                **point,
                name: point[name] + (error if point[name] + error <= ranges.intervals[name][1] else -error),
            }
            moved[name] = max(moved[name], ranges.intervals[name][0])
            spread += 2 * abs(response.values(moved, digits + 5)[cost].value - value.value)
            drifts = {n: drifts[n] + abs(number - full[n]) for n, number in ranges.with_tied(moved).items()}

    def signed(estimate: Estimate, error: Decimal, shown: int) -> Estimate:
        return rounded(estimate.value.copy_negate() if maximize else estimate.value, error, shown, estimate.method)

    parameters = {
        name: rounded(to_digits(number, digits + 20), to_digits(2 * drifts[name], 3), digits, "numerical")
        if drifts[name]
        else of_fraction(*number.as_integer_ratio(), digits)
        for name, number in full.items()
    }
    derivatives = {}
    for name, slope in slopes.items():  # what is left of a slope that vanishes at the optimum shows as 0
        low, high = ranges.intervals[name]
        vanishes = abs(slope.value) * to_digits(high - low, 3) < abs(value.value).scaleb(-digits - 2)
        derivatives[name] = signed(slope, slope.error + vanishes * 2 * abs(slope.value), _DIGITS_OF_SLOPES)
    return Optimum(
        system_of(model), objective, maximize, parameters, signed(value, spread, digits), derivatives, tuple(notes)
    )
