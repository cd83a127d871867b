"""The measures that every model with working states has. Each is declared here, and nowhere else.

Each is the ratio of two totals over a long time. The formulas, the simulation, the check of a value's range and the
printer all read this table.
"""

from enum import Enum, auto
from typing import NamedTuple


class Total(Enum):
    """What is summed over a long time."""

    TIME = auto()
    UP_TIME = auto()
    DOWN_TIME = auto()
    FAILURES = auto()  # the steps from a working state to a failed one


class BuiltInMeasure(NamedTuple):
    """`symbol` is LaTeX. With `until_failure` the totals are those of a system that is made new at each failure."""

    numerator: Total
    denominator: Total
    symbol: str
    until_failure: bool = False

    @property
    def is_share_of_time(self) -> bool:
        return self.numerator is not Total.FAILURES and self.denominator is Total.TIME


TIME_TO_FAILURE = "mean_time_to_failure"
BUILT_IN_MEASURES = {
    "availability": BuiltInMeasure(Total.UP_TIME, Total.TIME, "K"),
    "unavailability": BuiltInMeasure(Total.DOWN_TIME, Total.TIME, r"\bar{K}"),
    "mean_up_time": BuiltInMeasure(Total.UP_TIME, Total.FAILURES, "T_{+}"),
    "mean_down_time": BuiltInMeasure(Total.DOWN_TIME, Total.FAILURES, "T_{-}"),
    "failure_frequency": BuiltInMeasure(Total.FAILURES, Total.TIME, r"\omega"),
    TIME_TO_FAILURE: BuiltInMeasure(Total.TIME, Total.FAILURES, "T_{0}", until_failure=True),
}
STATIONARY_MEASURES = {name: measure for name, measure in BUILT_IN_MEASURES.items() if not measure.until_failure}
