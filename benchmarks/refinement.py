"""Typical days against every hour, on RTS-GMLC's three regions: `python benchmarks/refinement.py FOLDER [PART ...]`.

A part is a seed, which takes a few minutes, or `windows`. By default they are the seeds 0 to 3, and `windows`.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from cases import BENCHMARKS
from measure import GRIDLANG, Measurement, measure, print_ratios
from year_tables import write_tables

SAMPLE = BENCHMARKS.parent / "samples" / "year.grid"
source, scratch = Path(sys.argv[1]), TemporaryDirectory()


def run(*words: str | Path) -> Measurement:
    return measure([*GRIDLANG, *words, "--json"])


def against_every_hour(seed: int) -> None:
    data = f"--set=data={write_tables(source, Path(scratch.name) / str(seed), 8760, by_zone=True, seed=seed)}"
    hourly, refined = run("solve", BENCHMARKS / "year.grid", data), run("solve", SAMPLE, data, "--refine=2%")
    best, true = hourly.answer["objective"], refined.answer["evaluation"]["objective"]
    print(
        f"Seed {seed}: {best:,.2f} MUSD on every hour, and {true:,.2f} ({true / best - 1:+.2%}) for the refined plan."
    )
    print(pd.DataFrame(refined.answer["tables"]["rounds"]).to_string(index=False))
    print_ratios({"every hour": hourly, "refined from 12 days": refined})


def windows() -> None:
    """The plan of 12 days, on its year and on that year four times over."""
    folder, runs = Path(scratch.name), {}
    years = {count: write_tables(source, folder / f"{count} years", 8760, by_zone=True) for count in (1, 4)}
    for name in ("load.csv", "weather.csv"):
        pd.concat([pd.read_csv(years[1] / name)] * 4).to_csv(years[4] / name, index=False)
    run("solve", SAMPLE, f"--set=data={years[1]}", f"--out={folder / 'plan'}")
    for how in (["--window=all"], ["--window=7", "--lookahead=2"]):
        for count, data in years.items():
            name = f"{' '.join(how)}, {count * 365} days"
            runs[name] = run("evaluate", folder / "plan", f"--set=data={data}", *how)
            print(name, *(runs[name].answer[key] for key in ("objective", "energy_shed")))
            print(runs[name].answer["tables"].get("exceeded", ""))
    print_ratios(runs)


for part in sys.argv[2:] or ("0", "1", "2", "3", "windows"):
    if part == "windows":
        windows()
    else:
        against_every_hour(int(part))
