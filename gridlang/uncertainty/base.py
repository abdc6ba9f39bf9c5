"""What the solve step asks of each kind of uncertainty."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal, Protocol

from gridlang.errors import fault
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Solution

if TYPE_CHECKING:
    from numpy.random import Generator

# The shape of the draws from a law that gives only a mean and a covariance.
Distribution = Literal["normal", "uniform", "logistic", "laplace"]


class UncertaintyKind(ABC):
    """A kind holds no state. It acts on the uncertainties of a model whose `form` is of its type."""

    form: ClassVar[type]
    tables_title: ClassVar[str] = ""  # What `complete` adds, in words that can begin a sentence.

    def checked(self, model: Model) -> Model:
        """The model with these uncertainties checked and made ready. Every algorithm starts from it."""
        return model

    @abstractmethod
    def eliminate(self, model: Model) -> Model:
        """An equivalent or safe model without these uncertainties. Those of earlier kinds are gone already."""

    def sample(
        self, model: Model, source: Uncertainty, count: int, random: Generator, distribution: Distribution
    ) -> tuple[Floats, str]:
        """A row for each draw, and some words that say how they were drawn."""
        raise fault(source.origin.span, f"`{source.name}` cannot be drawn at random", "give draws with `--table`")

    def complete(self, model: Model, solution: Solution) -> Solution:
        """The solution with this kind's own figures and tables, whichever algorithm found it."""
        return solution


class Separation(Protocol):
    """What a separator found out about a plan. Each kind adds the violated outcomes in its own terms."""

    @property
    def proved(self) -> Floats | None:
        """The plan with its epigraph variables raised so far that it serves every outcome. None if that is unproved."""


class Separator(Protocol):
    """Searches outcomes that are too many to list for some that a plan fails, or in which it costs more."""

    def separate(self, plan: Floats, deadline: Deadline) -> Separation: ...
