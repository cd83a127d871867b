"""What the two solvers of minimal repair share: each applies if it can cut the process into stages."""

from abc import abstractmethod
from functools import cached_property
from typing import TypeVar

from semimarkov.symbolic.ageing.firings import require_renewal
from semimarkov.symbolic.ageing.stages import Stages
from semimarkov.symbolic.solvers.long_run import LongRun
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.protocol import Solver

_LongRun = TypeVar("_LongRun", bound=LongRun)


class SolverOfStages(Solver[_LongRun, Occupancy]):
    @abstractmethod
    def _cut(self) -> Stages:
        """Raises `Unsolved` if the clocks do not age together, or if there are too many states."""

    @cached_property
    def _stages(self) -> Stages:
        return self._cut()

    def obstacle(self) -> str | None:
        if not self.problem.dynamics.ageing:
            return "no clock has minimal repair"
        require_renewal(self.problem.dynamics)
        _ = self._stages
        return None
