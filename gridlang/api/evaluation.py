"""An evaluation as pandas tables."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.analysis.evaluate import trial
from gridlang.data.saved import SavedResult
from gridlang.report.evaluation import evaluation_text, with_evaluation
from gridlang.report.folder import save_result

if TYPE_CHECKING:
    import pandas as pd


class Evaluation:
    """What `Program.evaluate` found. `unserved` counts the draws with no dispatch, which its figures leave out."""

    def __init__(self, plan: SavedResult, found: trial.EvaluationRecord) -> None:
        self._plan, self._found = plan, found
        self.draws: int = found.draws
        self.unserved: int = found.unserved
        self.with_shedding: int = found.with_shedding
        self.notes: list[str] = list(found.notes)

    def __repr__(self) -> str:
        return f"<gridlang.Evaluation of {self.draws} draws>"

    def __str__(self) -> str:
        return evaluation_text(self._found)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Such as `distribution`, `promises`, `failures` and `samples`."""
        import pandas as pd

        return {name: pd.DataFrame(dict(columns)) for name, columns in self._found.tables.items()}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """The plan with its evaluation, as `gridlang evaluate --out` does."""
        save_result(with_evaluation(self._plan, self._found), Path(folder))
