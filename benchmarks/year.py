"""What to build on RTS-GMLC, judged on every hour in order: `python benchmarks/year.py RTS_GMLC_FOLDER [PART ...]`.

The parts are `peer`, `year`, `lines` and `year-lines`. All four take about a quarter of an hour.
"""

import json
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from cases import BENCHMARKS, baseline, require_agreement
from measure import GRIDLANG, Measurement, measure, print_ratios
from year_tables import write_tables

GAP = 1e-3
source, scratch = Path(sys.argv[1]), TemporaryDirectory()


@cache
def tables(hours: int, by_zone: bool = False) -> Path:
    return write_tables(source, Path(scratch.name) / f"{hours} {by_zone}", hours, by_zone)


def solved(data: Path, *more: str, gap: float = GAP) -> Measurement:
    words = ["solve", BENCHMARKS / "year.grid", "--json", f"--set=data={data}", f"--gap={gap}", "--time-limit=1800"]
    run = measure([*GRIDLANG, *words, *more], exit_codes=(0, 4))
    answer = run.answer
    print(data.name, *more, *(f"{key} {answer[key]}" for key in ("status", "method", "objective", "bound", "reports")))
    return run


def peer() -> None:
    for data in (tables(720), tables(8760, by_zone=True)):
        runs = {
            "gridlang": solved(data),
            "gridlang in one piece": solved(data, "--method=direct"),
            "PyPSA on HiPO": measure(baseline("year_pypsa.py", data, GAP)),
        }
        print_ratios(runs)
        require_agreement({name: run.answer["objective"] for name, run in runs.items()}, GAP)


def year() -> None:
    print_ratios({f"{hours} hours": solved(tables(hours)) for hours in (2190, 8760)})


def with_lines(hours: int, gap: float) -> Measurement:
    out = Path(scratch.name) / f"result {hours}"
    run = solved(tables(hours), "--set=new_lines=true", f"--out={out}", gap=gap)
    history = json.loads((out / "summary.json").read_text())["history"]
    first = next(each for each in history if each["objective"] is not None)
    outside = run.seconds - run.answer["seconds"]  # Before the solve, and after it.
    print(f"The first plan came at most {outside + first['seconds']:.1f} s after the start.")
    return run


def lines() -> None:
    for hours in (168, 720):
        print_ratios({f"{hours} hours": solved(tables(hours)), "with new lines": with_lines(hours, GAP)})


def year_lines() -> None:
    print_ratios({"8760 hours with new lines, to 1%": with_lines(8760, 0.01)})


PARTS = {"peer": peer, "year": year, "lines": lines, "year-lines": year_lines}
for part in sys.argv[2:] or PARTS:
    PARTS[part]()
