"""The envelope plan of the robust commitment sample, with each tactic of Li, Zhai and Guan's table VI on and off.

python benchmarks/robust_commitment.py CASE.m UNCERTAIN_LOADS SECONDS [VARIANT ...]
"""

from __future__ import annotations

import json
import sys
from pathlib import Path

from measure import measure, print_ratios

from gridlang.solvers.deadline import Deadline
from gridlang.solvers.workers import Workers

SAMPLE = Path(__file__).resolve().parents[1] / "samples" / "robust_commitment.grid"
GAP = 0.005

# DP is the undecoupled search, TD the search hour by hour, IS the initial scenarios, and ANC the widening.
VARIANTS = {
    "TD+IS+ANC": {},
    "DP": {"apart": False, "seeds": False, "widening": False},
    "TD": {"seeds": False, "widening": False},
    "TD+IS": {"widening": False},
    "TD+ANC": {"seeds": False},
    "all-lines": {},  # TD+IS+ANC, with every line limit in the master from the start.
}


def solve(case: str, loads: str, seconds: str, variant: str) -> None:
    from gridlang.algorithms.cases import algorithm as ccg
    from gridlang.algorithms.lazy_rows import with_lazy_rows
    from gridlang.elaborate import Inputs, ParsedStudy
    from gridlang.solvers.certain import monolithic
    from gridlang.solvers.options import Options
    from gridlang.uncertainty.sets.checks import with_checked_sets
    from gridlang.uncertainty.sets.separation.separator import Tactics

    inputs = Inputs(params={"case": str(Path(case).resolve()), "uncertain_loads": int(loads)})
    model = with_checked_sets(ParsedStudy.of_file(SAMPLE).elaborate(inputs))
    search = monolithic if variant == "all-lines" else with_lazy_rows
    options, ccg.CaseGeneration.tactics = Options(gap=GAP, time_limit=float(seconds)), Tactics(**VARIANTS[variant])
    with Workers(options) as workers:
        found = ccg.CaseGeneration.of(model, options, Deadline.start(options), workers, search).run().solution()
    figures = {"status": found.status, "objective": found.objective, "bound": found.bound, "rounds": len(found.history)}
    print(json.dumps(figures))


def main(case: str, loads: str, seconds: str, *variants: str) -> None:
    runs = {}
    for name in variants or VARIANTS:
        runs[name] = measure([sys.executable, __file__, "--one", case, loads, seconds, name])
        print(f"{name}: {runs[name].seconds:.0f} s, {runs[name].answer}", flush=True)
    print_ratios(runs)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    solve(*sys.argv[2:]) if sys.argv[1] == "--one" else main(*sys.argv[1:])
