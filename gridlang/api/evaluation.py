"""An evaluation as pandas tables."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.analysis.evaluate import trial
from gridlang.api.result import Result
from gridlang.data.saved import SavedResult
from gridlang.report.evaluation import evaluation_text, with_evaluation
from gridlang.report.folder import save_result

if TYPE_CHECKING:
    import pandas as pd


class Evaluation:
    """What `Program.evaluate` found. `unserved` counts the draws with no dispatch, which its figures leave out.

    A replay has no draws. It has the true `objective`, `energy_shed` in MWh, `hours_shed`, and what is `exceeded`.
    """

    def __init__(
        self, plan: SavedResult, found: trial.EvaluationRecord, dispatch: Callable[[], SavedResult] | None = None
    ) -> None:
        self._plan, self._found, self._dispatch, replay = plan, found, dispatch, found.replay
        self.objective: float | None = None if replay is None else replay.objective
        self.energy_shed: float | None = None if replay is None else replay.energy_shed
        self.hours_shed: float | None = None if replay is None else replay.hours_shed
        self.exceeded: list[str] = [] if replay is None else list(replay.exceeded)
        self.draws: int = found.draws
        self.unserved: int = found.unserved
        self.with_shedding: int = found.with_shedding
        self.notes: list[str] = list(found.notes)

    def __repr__(self) -> str:
        if self._found.replay is not None:
            return f"<gridlang.Evaluation by a replay, objective {self.objective}>"
        return f"<gridlang.Evaluation of {self.draws} draws>"

    def __str__(self) -> str:
        return evaluation_text(self._found)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Such as `distribution`, `promises`, `failures` and `samples`; or of a replay, `periods`."""
        import pandas as pd

        return {name: pd.DataFrame(dict(columns)) for name, columns in self._found.tables.items()}

    @cached_property
    def dispatch(self) -> Result | None:
        """Of a replay in one piece: the result on the whole series."""
        return None if self._dispatch is None else Result(with_evaluation(self._dispatch(), self._found))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """The plan with its evaluation, as `gridlang evaluate --out` does."""
        save_result(with_evaluation(self._plan, self._found), Path(folder))
