"""Our version of tables 1 to 5 of the report that samples/coplanning.grid follows.

python benchmarks/coplanning.py [--stages 2] [--states 4] [--gap 0.005] [--draws 20] [--time-limit SECONDS]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from measure import GRIDLANG, measure

import gridlang

STUDY = Path(__file__).resolve().parents[1] / "samples" / "coplanning.grid"
SHARES, USUAL_SHARE = (0.0, 0.1, 0.2), 0.1
BUDGETS = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Run:
    result: gridlang.Result
    cpu_seconds: float

    @property
    def figures(self) -> list[str]:
        return [f"{each:,.1f}" if each is not None else "none" for each in (self.result.objective, self.result.bound)]

    def built(self, name: str) -> str:
        """Each with the stage in which it comes."""
        if f"{name}.present" not in self.result:
            return "none"
        present = self.result[f"{name}.present"].round()
        first = present[present > 0].reset_index().groupby(name, sort=False)["stage"].min()
        return " ".join(f"{member}({stage})" for member, stage in first.items()) or "none"

    @property
    def plan(self) -> list[str]:
        return [f"{self.result['invested']:.1f}", *map(self.built, ("new_units", "new_lines", "programmes"))]


class Tables:
    def __init__(self, size: argparse.Namespace) -> None:
        self.size, self.run, self.program = size, cache(self._run), cache(self._program)

    def _program(self, share: float, budget: float) -> gridlang.Program:
        params = {"stages": self.size.stages, "states": self.size.states, "programme_share": share, "budget": budget}
        return gridlang.compile(STUDY, params=params)

    def _run(self, share: float, budget: float, method: str) -> Run:
        program, began = self.program(share, budget), time.process_time()
        result = program.solve(method=method, gap=self.size.gap, time_limit=self.size.time_limit, workers=1)
        return Run(result, time.process_time() - began)

    def by_programmes(self, budget: float) -> Iterable[list[str]]:
        for share in SHARES:
            run = self.run(share, budget, "ccg")
            yield [f"{share:.0%}", *run.figures, *run.plan]

    def by_budget(self) -> Iterable[list[str]]:
        for budget in BUDGETS:
            run = self.run(USUAL_SHARE, budget, "ccg")
            rise = run.result.objective / self.run(USUAL_SHARE, 0.0, "ccg").result.objective - 1
            yield [f"{budget:.0%}", *run.figures, f"{rise:.1%}", *run.plan]

    def out_of_sample(self) -> Iterable[list[str]]:
        """Every plan meets the same draws, so their differences are far surer than their costs."""
        first, known = None, {}
        for budget in BUDGETS:
            run = self.run(USUAL_SHARE, budget, "ccg")
            if (plan := tuple(run.plan)) not in known:
                known[plan] = self._drawn_costs(run.result)
            costs = known[plan]
            first = costs if first is None else first
            running = costs.mean() - run.result["invested"]
            yield [f"{budget:.0%}", plan[0], f"{running:,.1f}", with_error(costs), with_error(costs - first)]

    def _drawn_costs(self, result: gridlang.Result) -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:
            result.save(plan := Path(folder, "plan"))
            options = ["--set", "gaussian=true", "--draws", str(self.size.draws), "--workers", "1", "--out", plan]
            measure([*GRIDLANG, "evaluate", plan, *options])
            return pd.read_csv(next(plan.rglob("samples.csv"))).filter(like="objective").iloc[:, 0].to_numpy()

    def by_method(self) -> Iterable[list[str]]:
        for budget in BUDGETS[1:]:
            runs = (self.run(USUAL_SHARE, budget, method) for method in ("eccg", "ccg"))
            yield [f"{budget:.0%}", *(cell for run in runs for cell in (*run.figures, f"{run.cpu_seconds:.0f} s"))]


def with_error(costs: np.ndarray) -> str:
    return f"{costs.mean():,.1f} ± {costs.std(ddof=1) / np.sqrt(len(costs)):.1f}"


def show(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(headers)} |\n{'| --- ' * len(headers)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in {"stages": 2, "states": 4, "gap": 0.005, "draws": 20, "time-limit": 1200.0}.items():
        parser.add_argument(f"--{flag}", type=type(default), default=default)
    tables = Tables(parser.parse_args())
    cost, plan = ["Cost", "Bound"], ["Invested", "Units", "Lines", "Programmes"]
    show("1. With no uncertainty", ["Programmes", *cost, *plan], tables.by_programmes(0.0))
    show("2. With the whole budget", ["Programmes", *cost, *plan], tables.by_programmes(1.0))
    show("3. By budget", ["Budget", *cost, "Rise", *plan], tables.by_budget())
    show("4. Out of sample", ["Budget", "Invested", "Operation", "Total", "Over the first"], tables.out_of_sample())
    methods = [f"`{method}` {word}" for method in ("eccg", "ccg") for word in ("cost", "bound", "CPU")]
    show("5. The extended and the exact search", ["Budget", *methods], tables.by_method())


if __name__ == "__main__":
    main()
