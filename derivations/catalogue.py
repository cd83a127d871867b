"""The built-in models, and the results that `reproduce` knows."""

from collections.abc import Callable, Mapping, Sequence

from semimarkov.derivations import (
    asymptotic_merging,
    cells,
    cells_in_series,
    constant_age,
    data_processing,
    duplicated,
    group_reserve,
    hidden_models,
    many_units,
    pipeline,
    three_classes,
    two_units,
)
from semimarkov.derivations.report import Entry
from semimarkov.symbolic.errors import unknown
from semimarkov.symbolic.modelling.model import Model

MODELS: Mapping[str, Callable[[], Model]] = {
    "cell-that-stops": cells.stopping_model,
    "cell-with-reserve": cells.working_model,
    "two-units-own-reserves": two_units.model,
    "two-units-one-reserve": asymptotic_merging.model,
    "three-units-in-parallel": many_units.model,
    "oil-pipeline": pipeline.model,
    "two-units-group-reserve": group_reserve.model,
    "two-cells-in-series": cells_in_series.model,
    "data-processing": data_processing.model,
    "duplicated-system": duplicated.model,
}
ENTRIES = (
    *cells.ENTRIES,
    *two_units.ENTRIES,
    *three_classes.ENTRIES,
    *asymptotic_merging.ENTRIES,
    *many_units.ENTRIES,
    *pipeline.ENTRIES,
    *group_reserve.ENTRIES,
    *hidden_models.ENTRIES,
    *cells_in_series.ENTRIES,
    *constant_age.ENTRIES,
    *data_processing.ENTRIES,
    *duplicated.ENTRIES,
)


def select(prefixes: Sequence[str]) -> list[Entry]:
    """The entries whose ID starts with one of the prefixes; all if there is none."""
    for prefix in prefixes:
        if not any(entry.id.startswith(prefix) for entry in ENTRIES):
            raise unknown("result", prefix, (entry.id for entry in ENTRIES), "reproduce")
    return [entry for entry in ENTRIES if not prefixes or entry.id.startswith(tuple(prefixes))]
