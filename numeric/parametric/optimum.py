"""The best parameters within bounds and constraints:

    minimise f(x, c) over x in a box and c among listed choices, subject to gᵢ(x, c) = 0, ≥ 0 or > 0.

To maximise is to minimise −f. Every choice is tried. For each, the smooth pieces of the box are searched, and the best
of their local minima is the answer. It may be an infimum that no point attains. No point at which the cost was
computed on the way is certainly better, but nothing proves that the minimum is global. Points at which the
model is not valid, or the cost has no value, are left out, and a note says so.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from semimarkov.numeric.methods.requests import check_digits
from semimarkov.numeric.parametric.candidates import (
    GUARD_DIGITS,
    Candidate,
    Unbounded,
    candidate,
    jumps,
    open_ends,
    perturbed,
)
from semimarkov.numeric.parametric.cases import FormulaCases, with_measures
from semimarkov.numeric.parametric.descent import CompassSearch
from semimarkov.numeric.parametric.exploration import Exploration, LocalMinimum
from semimarkov.numeric.parametric.pieces import Piece, simplest
from semimarkov.numeric.parametric.ranges import Ranges, Values
from semimarkov.numeric.parametric.record import Box, Record, above, highest
from semimarkov.numeric.parametric.response import Response
from semimarkov.numeric.parametric.results import Optimum
from semimarkov.numeric.parametric.sweep import reason_in_words
from semimarkov.numeric.parametric.validity import Point, describe
from semimarkov.numeric.results.estimate import Estimate, of_fraction, rounded, to_digits
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported, located, shorten
from semimarkov.symbolic.modelling.checks import Vocabulary
from semimarkov.symbolic.modelling.declarations import declared_expression, declared_text
from semimarkov.symbolic.modelling.model import Model, system_of

_MOST_CHOICES = 10_000  # each is computed, or searched, alone
_TIME_IN_SOLUTIONS = 15  # the time limit, in those for solving one model, since a search solves many
_DIGITS_OF_SLOPES = 6  # they only show how the objective changes at the optimum
_DIGITS_OF_A_FLAT_POINT = 8  # about as many as a search in doubles gives
_MOST_RIVALS_WITHOUT_FORMULAS = 2  # polishing is slow without formulas
_RIVAL = 1e-4  # of the spread of the cost; a search that ended further above the best is not polished
_APART = Fraction(1, 1000)  # of a range; searches that end closer together have found one point
_NOT_FOUND = "no point was found that meets the constraints"
_FLAT = (
    "The objective is flat or not smooth near this point, so other values of the parameters may do as well or slightly "
    "better. The value is the one at the point shown."
)
_TOO_MANY = "The objective has too many smooth pieces to search them all. A better value may lie in one of the others."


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


def _problem(ranges: Ranges, objective: str, maximize: bool, subject_to: Sequence[str]) -> Piece:
    """The cost and the constraints become measures of the model."""
    system = system_of(ranges.model)
    system.require_laws()
    words = Vocabulary(system.parameters, system.variables, [clock.name for clock in system.clocks])
    with located("maximize" if maximize else "minimize"):
        node = declared_expression(objective, "")
        words.measure(node, system.measure_names)
    constraints = list(_constraints(subject_to, words, system.measure_names))
    model, cost = with_measures(ranges.model, "objective", [f"-{node}" if maximize else str(node)])
    model, names = with_measures(model, "constraint", [formula for formula, _ in constraints])
    return Piece(Response(model, [*cost, *names]), Record(ranges.intervals, [relation for _, relation in constraints]))


def _no_values(record: Record) -> InputError | Unsupported:
    """It is bad input only if the model is valid at no point."""
    return next((reason for reason in record.gaps if isinstance(reason, Unsupported)), record.gaps[0])


def _notes_on_gaps(record: Record) -> Iterator[str]:
    """One for the points at which there is nothing to compute, and one for those at which the methods gave up."""
    by_kind: dict[bool, list[str]] = defaultdict(list)
    for reason in record.gaps:
        by_kind[isinstance(reason, InputError | Undefined)].append(reason_in_words(reason))
    for is_certain, reasons in by_kind.items():
        points = "a point that has" if len(reasons) == 1 else f"{len(reasons)} points that have"
        caution = "" if is_certain else " A better value may lie there."
        yield f"The search left out {points} no value: {reasons[0]}.{caution}"


def _best_choice(whole: Piece, ranges: Ranges, digits: int) -> Candidate:
    have_values = [whole.has_values(point, digits + GUARD_DIGITS) for point in ranges.points()]
    if not any(have_values):
        raise _no_values(whole.record)
    if whole.record.best is None:
        raise Unsupported(_NOT_FOUND)
    return Candidate(*whole.record.best)


def _best_minimum(whole: Piece, minima: Sequence[LocalMinimum], digits: int) -> Candidate | None:
    """Among equals, a value that is attained comes first, and then a point that is known to its digits.

    But if a flat elsewhere does as well, that point is not the only best one, and the flat is the answer.
    """
    found: list[Candidate] = []
    for cost, search, u in sorted(minima, key=lambda minimum: minimum.cost):
        margin = Fraction(search.scales[0] * (_RIVAL + 10 * search.noise))
        near_the_best = all(cost <= highest(other.cost) + margin for other in found)
        affordable = search.has_formulas or len(found) < _MOST_RIVALS_WITHOUT_FORMULAS
        if not (near_the_best and affordable) and not open_ends(search, search.point(u)):
            continue  # at an open end, though, the cost may still fall by any amount
        if new := candidate(whole, search, u, digits):
            found.append(new)
            _look_at_edges(whole, search.piece, new.point, search.digits)
    equals = [one for one in found if not any(above(one.cost, other.cost) for other in found)]
    if not equals:
        return None
    best = min(equals, key=lambda one: (bool(one.sides), one.flat, highest(one.cost)))
    for one in equals:
        if one.flat and not one.sides and _lie_apart(one, best, whole.record.box):
            return one
    return best


def _lie_apart(first: Candidate, second: Candidate, box: Box) -> bool:
    return any(
        abs(first.point[name] - second.point[name]) > _APART * (high - low) + second.errors.get(name, 0)
        for name, (low, high) in box.items()
    )


def _look_at_edges(whole: Piece, piece: Piece, point: Point, digits: int) -> None:
    """The ends of the ranges and the ties may have values of their own. Those in line with the point are tried."""
    for name, ends in whole.record.box.items():
        for value in ends:
            end = {**point, name: value}
            whole.cost(end, digits)
            for boundary in piece.boundaries:
                if tie := piece.crossing(boundary, point, end):
                    whole.cost(tie, digits)


def _shortened(whole: Piece, best: Candidate, digits: int) -> Candidate:
    """On a flat, a point with few digits if that does as well."""
    point = {**best.point, **{n: Fraction(to_digits(best.point[n], _DIGITS_OF_A_FLAT_POINT)) for n in whole.record.box}}
    cost = whole.cost(point, digits + GUARD_DIGITS)
    return best if cost is None or above(cost, best.cost) else Candidate(point, cost, flat=True, at_edge=best.at_edge)


def _best_in_the_box(whole: Piece, ranges: Ranges, digits: int) -> tuple[Candidate, list[str]]:
    """No point of the record is certainly better than the answer: if one is, the descent goes on from it."""
    record = whole.record
    cases = FormulaCases(whole.response, ranges.intervals)
    explorations = [Exploration(whole, cases, chosen) for chosen in ranges.points()]
    if not any(exploration.starts for exploration in explorations):
        raise _no_values(record)
    explorations = [exploration for exploration in explorations if exploration.starts]
    minima = [minimum for exploration in explorations for minimum in exploration.local_minima()]
    best = _best_minimum(whole, minima, digits)
    if record.best and (best is None or best.flat or above(best.cost, record.best.cost)):
        found = CompassSearch(
            whole, record.best, all(exploration.has_formulas for exploration in explorations)
        ).result()
        if best is None or above(best.cost, found.cost):
            best = found
    if best is None:
        raise Unsupported(_NOT_FOUND)
    if best.flat and not best.sides:
        best = _shortened(whole, best, digits)
    notes = list(_remarks(whole, best, digits))
    if best.flat:
        notes.append(_FLAT)
    if not all(exploration.complete for exploration in explorations):
        notes.append(_TOO_MANY)
    if record.best and above(best.cost, record.best.cost):  # one of the last looks found a better point
        return Candidate(*record.best, flat=True, at_edge=True), [_FLAT]
    return best, notes


def _plainest(best: Candidate) -> Point:
    return {name: simplest(value, 2 * best.errors.get(name, Fraction())) for name, value in best.point.items()}


def _remarks(whole: Piece, best: Candidate, digits: int) -> Iterator[str]:
    """Whether the best value lies at a jump, and why it is not attained."""
    at_a_jump = best.at_edge and jumps(whole, best, digits)
    if not best.sides:
        if at_a_jump:
            yield "The best value lies at a jump: a tiny change of a parameter can make the objective much worse."
        return
    point = _plainest(best)
    ways = {1: "falls", -1: "rises"}
    way = " and ".join(f"{name} {ways[side]} to {float(point[name]):.12g}" for name, side in best.sides.items())
    try:
        allowed = whole.record.allows(point, whole.values(point, digits + GUARD_DIGITS))
        at_a_jump = at_a_jump or (best.at_edge and allowed)
        reason = "The objective jumps there" if at_a_jump else "A constraint excludes that point itself"
    except (InputError, Unsupported):
        ends = [name for name in best.sides if point[name] in whole.record.box[name]]
        reason = "The model has no value " + (f"at the end of the range of {ends[0]}" if ends else "there")
    yield f"The value is approached as {way}. {reason}."


def _parameters(ranges: Ranges, best: Candidate, digits: int) -> dict[str, Estimate]:
    """The errors are carried over to the parameters that are tied."""
    full = ranges.with_tied(best.point)
    moves = [ranges.with_tied(moved) for moved in perturbed(best.point, best.errors, ranges.intervals)]
    estimates = {}
    for name, number in full.items():
        drift = sum((abs(moved[name] - number) for moved in moves), Fraction())
        if drift:
            estimates[name] = rounded(to_digits(number, digits + 20), to_digits(2 * drift, 3), digits, "numerical")
        else:
            estimates[name] = of_fraction(*number.as_integer_ratio(), digits)
    return estimates


def _slopes(whole: Piece, best: Candidate, digits: int) -> dict[str, Estimate]:
    """There are none at the edge of a piece. What is left of a slope that vanishes at the optimum shows as 0."""
    if best.at_edge:
        return {}
    slopes = {}
    for name, (low, high) in whole.record.box.items():
        with suppress(InputError, Unsupported):
            if slope := whole.response.slopes(best.point, name, _DIGITS_OF_SLOPES + 2).get(whole.response.names[0]):
                vanishes = abs(slope.value) * to_digits(high - low, 3) < abs(best.cost.value).scaleb(-digits - 2)
                widening = 2 * abs(slope.value) if vanishes else 0
                slopes[name] = replace(slope, error=slope.error + widening)
    return slopes


def optimum_of(
    model: Model, vary: Mapping[str, Values], objective: str, maximize: bool, subject_to: Sequence[str], digits: int
) -> Optimum:
    check_digits(digits)
    ranges = Ranges.of(model, vary, continuous=True, most=_MOST_CHOICES)
    if structural := list(filter(ranges.sets_structure, ranges.intervals)):
        cause = "sets the structure of the process, so give it a step too, as in 1:5:1"
        raise InputError(cause, f"vary {min(structural)}")
    notes: list[str] = []
    whole = _problem(ranges, objective, maximize, subject_to)
    with limits.time_limit(_TIME_IN_SOLUTIONS * limits.SOLVER_SECONDS, "the search for an optimum"):
        try:
            if ranges.intervals:
                best, notes = _best_in_the_box(whole, ranges, digits)
            else:
                best = _best_choice(whole, ranges, digits)
        except Unbounded as pole:
            word, verb = ("largest", "rises") if maximize else ("smallest", "falls")
            raise Undefined(
                f"{objective} has no {word} value: it {verb} without bound near {describe(pole.point)}"
            ) from None
        slopes = _slopes(whole, best, digits)
        notes += _notes_on_gaps(whole.record)
        notes += system_of(model).remarks if best.sides else whole.response.row(best.point, digits + GUARD_DIGITS).notes

    def signed(estimate: Estimate, shown: int) -> Estimate:
        value: Decimal = estimate.value.copy_negate() if maximize else estimate.value
        return rounded(value, estimate.error, shown, estimate.method)

    return Optimum(
        system_of(model),
        objective,
        maximize,
        _parameters(ranges, best, digits),
        signed(best.cost, digits),
        {name: signed(slope, _DIGITS_OF_SLOPES) for name, slope in slopes.items()},
        tuple(notes),
        attained=not best.sides,
    )
