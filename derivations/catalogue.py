"""The results that `reproduce` knows."""

from collections.abc import Sequence

from semimarkov.derivations import (
    asymptotic_merging,
    best_reserves,
    cells,
    cells_in_series,
    constant_age,
    data_processing,
    duplicated,
    group_reserve,
    hidden_models,
    kopp_figures,
    many_units,
    pipeline,
    rykov_figures,
    sidorov_figures,
    three_classes,
    two_units,
)
from semimarkov.derivations.report import Entry, Reproduction
from semimarkov.symbolic.errors import unknown

ENTRIES = (
    *cells.ENTRIES,
    *two_units.ENTRIES,
    *three_classes.ENTRIES,
    *asymptotic_merging.ENTRIES,
    *many_units.ENTRIES,
    *pipeline.ENTRIES,
    *best_reserves.ENTRIES,
    *group_reserve.ENTRIES,
    *hidden_models.ENTRIES,
    *sidorov_figures.ENTRIES,
    *cells_in_series.ENTRIES,
    *constant_age.ENTRIES,
    *kopp_figures.ENTRIES_2020,
    *data_processing.ENTRIES,
    *kopp_figures.ENTRIES_2010,
    *duplicated.ENTRIES,
    *rykov_figures.ENTRIES,
)
_ARTICLE = tuple(  # which has the same content as the dissertation's section 4.2
    f"sidorov.{name}"
    for name in ("formula-4.17", "formulas-4.2", "hidden-4.2", "hidden-appendix", "figure-4.2", "figure-4.3")
)


def select(prefixes: Sequence[str]) -> list[Entry]:
    """The entries whose ID starts with one of the prefixes; all if there is none."""
    prefixes = [name for prefix in prefixes for name in (_ARTICLE if prefix == "sidorov-hmm" else [prefix])]
    for prefix in prefixes:
        if not any(entry.id.startswith(prefix) for entry in ENTRIES):
            raise unknown("result", prefix, (entry.id for entry in ENTRIES), "reproduce")
    return [entry for entry in ENTRIES if not prefixes or entry.id.startswith(tuple(prefixes))]


def batches(keys: Sequence[str]) -> list[list[str]]:
    """The IDs for one process each: a paper's figures share their curves. The last papers take longest."""
    groups: dict[str, list[str]] = {}
    for key in reversed(keys):
        groups.setdefault(key.partition(".figure-")[0], []).append(key)
    return list(groups.values())


def run(keys: Sequence[str]) -> list[Reproduction]:
    """By their IDs, which can be sent to another process."""
    return [entry.run() for entry in ENTRIES if entry.id in keys]
