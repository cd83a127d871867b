"""What every solver is: a small class that says whether it applies to a problem, and then solves it."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, Protocol, TypeVar


class SolverProblem(Protocol):
    """What a solver is given. Each kind of question has a class of its own for this."""

    @property
    def subject(self) -> str:
        """What is to be found, in the words of `--explain`: "the long run", "R(t) and A(t)"."""


Given = TypeVar("Given", bound=SolverProblem, contravariant=True)
Answer = TypeVar("Answer", covariant=True)


class Solver(ABC, Generic[Given, Answer]):
    """One method, for one problem. A subclass's docstring has its equation, and says where it is worked out.

    `name` is the solver's name in `order.py` and in `--explain`. `applies_because` says what is true of a
    problem that it solves.

    Both steps may raise `Unsolved`, and the next solver is then tried. They raise `Undefined` if they find that the
    answer does not exist, and no other solver is then tried.
    """

    name: ClassVar[str]
    applies_because: ClassVar[str]

    def __init__(self, problem: Given) -> None:
        self.problem = problem

    @abstractmethod
    def obstacle(self) -> str | None:
        """Why the solver does not apply, as a plain clause; None if it does.

        This must be cheap. It may read the laws' families, the discrete states and the graph of the embedded chain.
        It solves no equation and computes no integral.
        """

    @abstractmethod
    def solve(self) -> Answer:
        """The answer. This is called only if there is no obstacle."""
