"""What both ways of replaying start from, and what they give."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.investments import Held, with_investments
from gridlang.analysis.replay.ledger import Ledger
from gridlang.analysis.replay.planned import Planned
from gridlang.analysis.replay.sensitivity import Sensitivity
from gridlang.elaborate import Inputs, ParsedStudy
from gridlang.errors import GridError, Span, note
from gridlang.model.model import Model
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Solution, Status

_CONTEXT = "this came up in the replay, where every period of the series is a typical one"
_USUAL_FIX = "figures that differ by typical period must come from the tables of `typical`"


@dataclass(frozen=True, eq=False)
class Subject:
    """A study with its inputs, and the model that they state."""

    study: ParsedStudy
    inputs: Inputs
    model: Model


@dataclass(frozen=True, eq=False)
class Setting:
    subject: Subject
    horizon: Horizon
    planned: Planned
    investments: Sequence[str]
    shed: Collection[str]  # The decisions and the requirements that the user counts as shedding.
    at: Span  # Where the plan comes from.
    deadline: Deadline
    with_marginals: bool

    @property
    def inputs(self) -> Inputs:
        """For the study over the whole series."""
        return replace(self.subject.inputs, periods=self.horizon.choice)

    def held(self, elaborate: Callable[[], Model], traces: bool = False) -> Held:
        try:
            model = elaborate()
        except GridError as error:
            if self.horizon.choice is None:
                raise
            (first, *others), context = (
                error.diagnostics,
                note(self.subject.model.periods[0].aggregation.span, _CONTEXT),
            )
            first = replace(first, hint=first.hint or _USUAL_FIX, related=(*first.related, context))
            raise GridError(first, *others) from None
        return with_investments(model, self.investments, self.planned.saved, self.at, traces)


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    ledger: Ledger
    model: Model  # With the investments held: of the whole series, or of its last window.
    foresight: str  # In words.
    cost: float | None = None  # In minimised form.
    has_shortfalls: bool = False  # Whether demand is unserved at no price.
    notes: tuple[str, ...] = ()
    # Of a replay in one piece.
    solution: Solution | None = None
    sensitivity: Sensitivity | None = None
    # Of windows, which cannot be held to a cap: what the excesses are worth at the plan's prices, and the largest share
    # by which a cap is exceeded. None if anything fails that windows could have been held to.
    drift: tuple[float, float] | None = None

    @property
    def gave_way(self) -> bool:
        """Whether any requirement fails, for which the cost holds no price."""
        return self.has_shortfalls or bool(self.ledger.exceeded)
