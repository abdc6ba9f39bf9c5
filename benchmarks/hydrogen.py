"""The hydrogen sample: joint multi-stage planning against two stages, and against one side planning first.

python benchmarks/hydrogen.py [FLAG ...]
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from measure import GRIDLANG, Measurement, measure

SAMPLE = Path(__file__).resolve().parents[1] / "samples" / "hydrogen.grid"


def solved(*flags: str) -> Measurement:
    return measure([*GRIDLANG, "solve", SAMPLE, "--json", *flags, *sys.argv[1:]], exit_codes=(0, 4))


def show(name: str, run: Measurement, baseline: Measurement) -> None:
    answer = run.answer
    figures = (
        answer["objective"],
        answer["bound"],
        *(answer["reports"][f"{side}_cost"] for side in ("grid", "hydrogen")),
    )
    costs = " | ".join(f"{figure:.2f}" for figure in figures)
    print(f"| {name} | {costs} | {run.cpu_seconds:.0f} s ({run.cpu_seconds / baseline.cpu_seconds:.2f}×) |", flush=True)


def main() -> None:
    print("| Planning | Cost | Bound | Grid | Hydrogen | CPU time |\n| --- | --- | --- | --- | --- | --- |")
    joint = solved()
    show("Joint, multi-stage", joint, joint)
    show("Joint, two-stage", solved("--set", "flexible=false"), joint)
    for first in ("hydrogen", "grid"):
        with tempfile.TemporaryDirectory() as plan:
            solved("--set", f"first={first}", "--out", plan)
            show(f"{first.capitalize()} first", solved("--set", f"first={first}", "--set", f"plan={plan}"), joint)


if __name__ == "__main__":
    main()
