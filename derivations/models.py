"""Every system of the papers as a built-in model."""

from collections.abc import Callable, Mapping

from semimarkov.derivations import (
    asymptotic_merging,
    cells,
    cells_in_series,
    data_processing,
    duplicated,
    group_reserve,
    many_units,
    pipeline,
    two_units,
)
from semimarkov.symbolic.modelling.model import Model

MODELS: Mapping[str, Callable[[], Model]] = {
    "cell-that-stops": cells.stopping_model,
    "cell-with-reserve": cells.working_model,
    "cell-with-exponential-clocks": cells.exponential_model,
    "two-units-own-reserves": two_units.model,
    "two-units-one-reserve": asymptotic_merging.model,
    "three-units-in-parallel": many_units.model,
    "oil-pipeline": pipeline.model,
    "two-units-group-reserve": group_reserve.model,
    "two-cells-in-series": cells_in_series.model,
    "data-processing": data_processing.model,
    "duplicated-system": duplicated.model,
}
