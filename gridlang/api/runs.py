"""A study with its inputs, taken through the pipeline."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridlang.analysis.study import solve_study
from gridlang.data.saved import SavedResult, digest, plain
from gridlang.elaborate import Inputs, ParsedStudy, PeriodChoice
from gridlang.errors import Span, fault, listing
from gridlang.model.model import Model
from gridlang.report.balances import with_shares
from gridlang.report.snapshot import snapshot, users_progress
from gridlang.report.statistics import with_statistics
from gridlang.resources import is_in_stdlib
from gridlang.solvers.interruption import CallersFailures, Flag, hearing_ctrl_c
from gridlang.solvers.optional import optional
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution

if TYPE_CHECKING:
    from gridlang.analysis.evaluate.trial import EvaluationRecord, Trial

_ON_TYPICAL_PERIODS = (
    "This tests the plan on its typical periods only. It may still shed load on the whole series: add `--replay`."
)
_GAVE_WAY = (
    "Some requirements give way in this dispatch, at no price. So its prices show no scarcity, its violation is "
    "measured against the loosened requirements, and it has no statistics. "
    "For unserved demand, give the loads a `shed_price`."
)


@dataclass(frozen=True, eq=False)
class Run:
    study: ParsedStudy
    inputs: Inputs
    model: Model
    provenance: dict[str, Any]  # Taken at once: a file may be edited while a long solve runs.

    @staticmethod
    def of(study: ParsedStudy, inputs: Inputs) -> Run:
        model = study.elaborate(inputs)
        return Run(study, inputs, model, _provenance(study, inputs, model))

    @staticmethod
    def again(saved: SavedResult, at: Span, path: Path | None, settings: Mapping[str, str]) -> Run:
        """The run that made a result, with some settings changed. Another study starts from its own values."""
        if path is not None:
            return Run.of(ParsedStudy.of_file(path), Inputs(settings=settings))
        was = saved.summary["study"]
        if was["tables"]:
            message = f"the plan was made with pandas tables for {listing(was['tables'])}, which a result does not keep"
            raise fault(at, message, "use `program.evaluate` in Python, or name a study with `--study`")
        if was["path"] is None:
            study = ParsedStudy.of_text(was["text"], folder=Path(was["folder"]))
        elif Path(was["path"]).is_file():
            study = ParsedStudy.of_file(Path(was["path"]))
        else:
            raise fault(at, f"the plan's study is no longer at `{was['path']}`", "say where it is with `--study`")
        params = {name: value for name, value in was["params"].items() if name not in settings}
        folders = {name: was["working_folder"] for name in (*was["settings"], *params) if name not in settings}
        return Run.of(study, Inputs({**was["settings"], **settings}, params, {}, folders))

    def evaluate(
        self, plan: SavedResult, trial: Trial, options: Options, at: Span
    ) -> tuple[EvaluationRecord, Callable[[], SavedResult] | None]:
        """And for a replay in one piece, a way to its result on the whole series. `at` is where the plan comes from."""
        from gridlang.analysis.evaluate import evaluate
        from gridlang.analysis.replay import replay
        from gridlang.analysis.replay.setting import Subject

        if not trial.replays(self.model):
            model = self._on_periods_of(plan).model
            record = evaluate(model, plan, trial, options, at)
            is_reduced = any(each.named("typical") and each.aggregation.is_reduced for each in model.periods)
            return replace(record, notes=(*[_ON_TYPICAL_PERIODS] * is_reduced, *record.notes)), None
        found = replay(Subject(self.study, self.inputs, self.model), plan, trial, options, at)
        record, solution = found.record, found.outcome.solution
        record = replace(record, replay=record.replay and replace(record.replay, changed=self._changes_since(plan)))
        if solution is None:
            return record, None
        whole = self.restated(found.setting.inputs, found.outcome.model)
        return record, partial(whole._result_that_gave_way if found.outcome.gave_way else whole.result_of, solution)

    def _result_that_gave_way(self, solution: Solution) -> SavedResult:
        """Its statistics would count unserved demand as served."""
        result = replace(self, model=replace(self.model, ledger=None)).result_of(solution)
        return replace(result, summary={**result.summary, "caveats": [_GAVE_WAY, *result.summary["caveats"]]})

    def _changes_since(self, plan: SavedResult) -> tuple[str, ...]:
        """The names of the params that are set otherwise, or else of the files whose contents are new."""
        was, now = plan.summary["study"], plain(self.provenance)
        before, after = ({**each["settings"], **each["params"]} for each in (was, now))
        names = [name for name in {**before, **after} if before.get(name) != after.get(name)]
        new = (Path(file) for file, content in now["files"].items() if content not in was["files"].values())
        files = [file.name for file in new if not is_in_stdlib(file)]
        return tuple(names or files) + (("the study's text",) if was["text"] != now["text"] else ())

    def restated(self, inputs: Inputs, model: Model) -> Run:
        """The same study and data on other periods."""
        return Run(self.study, inputs, model, {**self.provenance, "periods": _periods(model, inputs.periods)})

    def _on_periods_of(self, plan: SavedResult) -> Run:
        """A refined plan has periods of its own."""
        for each, periods in zip(plan.summary["study"].get("periods", ()), self.model.periods, strict=False):
            if each["refined"]:
                choice = PeriodChoice.of(periods, np.array(each["sequence"]) - 1, each["consecutive"])
                return Run.of(self.study, replace(self.inputs, periods=choice))
        return self

    def solve(self, options: Options, extensive_form: Model | None = None, cancel: Flag | None = None) -> SavedResult:
        with CallersFailures(), self.listening(options, cancel) as options:
            solution = self.with_cause(solve_study(self.model, options, extensive_form), options, extensive_form)
        return self.result_of(solution)

    @contextmanager
    def listening(self, options: Options, cancel: Flag | None) -> Iterator[Options]:
        """Options that heed Ctrl-C and `cancel`, whose `progress` hears figures in the objective's sense and unit."""
        if (listener := options.progress) is not None:
            options = replace(options, progress=lambda each: listener(users_progress(self.model.objective, each)))
        with hearing_ctrl_c(cancel) as interruption:
            yield replace(options, interruption=interruption)

    def with_cause(self, solution: Solution, options: Options, extensive_form: Model | None = None) -> Solution:
        """Of a study that is infeasible or unbounded."""
        notes: list[str] = []
        if solution.status in ("infeasible", "unbounded"):
            from gridlang.analysis.diagnosis import explained

            with optional("The cause", notes):
                solution = explained(extensive_form or self.model, solution, options)
        return solution.with_more(notes)

    def result_of(self, solution: Solution) -> SavedResult:
        return with_statistics(with_shares(snapshot(solution, self.provenance), self.model), self.model)


def _provenance(study: ParsedStudy, inputs: Inputs, model: Model) -> dict[str, Any]:
    path = Path(study.file).absolute()
    is_file = digest(path) is not None
    files = ([path] if is_file else []) + [file.absolute() for file in model.files]
    return {
        "path": str(path) if is_file else None,
        "text": None if is_file else study.text,
        "folder": str(study.folder.absolute()),
        "working_folder": str(Path.cwd()),
        "settings": dict(inputs.settings),
        "params": dict(inputs.params),
        "tables": list(inputs.tables),
        "files": {str(file): digest(file) for file in files},
        "periods": _periods(model, inputs.periods),
    }


def _periods(model: Model, choice: PeriodChoice | None) -> list[dict[str, Any]]:
    """For each call of `typical`: which typical period stands for each one of the series."""
    how = {"refined": choice is not None, "consecutive": choice is not None and choice.consecutive}
    return [{"sequence": each.aggregation.sequence + 1, "axes": each.axes, **how} for each in model.periods]
