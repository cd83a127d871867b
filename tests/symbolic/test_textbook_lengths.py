"""Derived formulas are about as short as a textbook's, and are proved when they are pasted into a claim."""

from functools import cache

import pytest
from support import verdict
from textbook_formulas import TEXTBOOK, length, m_g_1, machine_repair, needed

from semimarkov import derive, laplace
from semimarkov.symbolic.printing.text import to_text

CASES = {case.name: case for case in [*TEXTBOOK, m_g_1(12), m_g_1(16)]}
QUICK = {"one-out-of-two", "three-of-three", "machine-repair-4", "M-G-1-3", "three-in-parallel", "imperfect-coverage"}
FORMULAS = [
    pytest.param(case.name, left, marks=() if case.name in QUICK else pytest.mark.slow)
    for case in TEXTBOOK
    for left in case.formulas
]
ALWAYS_SHORT = 100  # characters


def is_transform(left):
    return left.startswith("laplace_")


@cache
def result_of(name, of_transforms):
    case = CASES[name]
    if of_transforms:
        return laplace(case.model, general=case.general)
    return derive(case.model, general=case.general, only="measures")


def derived(name, left):
    """The right side and its abbreviations. They are the same in Python and in JSON."""
    result = result_of(name, is_transform(left))
    data = result.as_dict()
    if is_transform(left):
        equation = result[left.removeprefix("laplace_").removesuffix("(s)")]
        (right,) = (item["right"] for item in data["items"] if item["left"] == left)
    else:
        equation, right = result.measures[left], data["measures"][left]
    let = needed(right, {item["left"]: item["right"] for item in data["definitions"]})
    assert right == to_text(equation.short)
    assert let == {to_text(item.left): to_text(item.short) for item in equation.definitions}
    return right, let


def assert_proved(case, left, right, let):
    times = ["s"] if is_transform(left) else []
    found = verdict(case.model, f"{left} == {right}", let=needed(right, let), general=case.general, for_all=times)
    assert found.verdict == "proved", found.reason


@pytest.mark.parametrize(("name", "left"), FORMULAS)
def test_a_derived_formula_is_at_most_twice_as_long_as_the_textbooks(name, left):
    right, let = derived(name, left)
    assert length(right, let) <= max(2 * CASES[name].length(left), ALWAYS_SHORT - 1), (right, let)


@pytest.mark.parametrize(("name", "left"), FORMULAS)
def test_a_derived_formula_is_proved_when_pasted(name, left):
    assert_proved(CASES[name], left, *derived(name, left))


@pytest.mark.parametrize(("name", "left"), FORMULAS)
def test_the_textbooks_formula_is_proved(name, left):
    case = CASES[name]
    assert_proved(case, left, case.formulas[left], case.let)


@pytest.mark.slow
@pytest.mark.parametrize(("system", "sizes"), [(machine_repair, range(2, 11)), (m_g_1, (2, 3, 4, 6, 8, 12, 16))])
def test_the_length_grows_no_faster_than_the_square_of_the_states(system, sizes):
    """The size n has n + 1 states. The factor is twice the textbook's at the smallest size."""
    smallest = system(sizes[0])
    for left in smallest.formulas:
        factor = 2 * smallest.length(left) / (sizes[0] + 1) ** 2
        for n in sizes:
            assert length(*derived(system(n).name, left)) <= factor * (n + 1) ** 2, (left, n)
