"""Plans of the Southeast study in and out of sample, as in table III of Dvorkin, Mallapragada and Botterud.

python benchmarks/southeast.py FOLDER [--weeks 4] [--hours 2] [--draws 100]
"""

import argparse
from pathlib import Path

import numpy as np

import gridlang

STUDY = Path(__file__).resolve().parents[1] / "samples" / "southeast.grid"
LOST_LOAD = 9000  # USD/MWh, as in the paper.
LAWS = ("normal", "uniform", "logistic", "laplace")
PLANS = {
    "Deterministic": {"law": "none"},
    "Normal": {"law": "normal"},
    "Moments": {"law": "moments"},
    "Normal, steady": {"law": "normal", "steadiness": 0.1},
    "Moments, steady": {"law": "moments", "steadiness": 0.1},
}
SIZES = {
    "new.p_max": "plants (GW)",
    "batteries.energy": "battery energy (GWh)",
    "batteries.power": "battery power (GW)",
}


def in_sample(plan: gridlang.Result, deterministic: gridlang.Result) -> dict[str, str]:
    figures = {"Cost in sample (billion USD)": f"{plan.objective / 1e9:.1f}"}
    first, others = (each["new.p_max"].xs(1, level="stage") for each in (plan, deterministic))
    figures["Stage 1 plants unlike the deterministic plan's (GW)"] = f"{np.abs(first - others).sum() / 1e3:.1f}"
    for name, words in SIZES.items():
        spread = 0.0 if plan is deterministic else plan[f"{name}.added.sd"].sum()
        figures[f"Deviations of additions, summed: {words}"] = f"{spread / 1e3:.1f}"
    return figures


def out_of_sample(plan: gridlang.Result, world: gridlang.Program, draws: int) -> dict[str, str]:
    costs, shedding = {}, {}
    for law in LAWS:
        evaluation = world.evaluate(plan, draws=draws, law=law, redispatch=True, shed="loads.shed")
        if evaluation.unserved:
            raise SystemExit(f"{evaluation.unserved} {law} draws had no dispatch, and would flatter the mean")
        samples = evaluation.tables["samples"]
        cost, shed = (samples.filter(regex=f"^{name}( |$)").iloc[:, 0] for name in ("objective", "unserved_energy"))
        short = shed[shed > 1e-3]
        costs[f"Mean cost, {law} draws"] = f"{cost.mean() / 1e9:.1f} ± {cost.sem() / 1e9:.1f}"
        size = f" ({short.mean():,.0f})" if len(short) else ""
        shedding[f"Draws that shed (GWh then), {law}"] = f"{len(short) / draws:.1%}{size}"
    return costs | shedding


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the files of github.com/wdvorkin/Investment_LDR")
    for name, default in (("weeks", 4), ("hours", 2), ("draws", 100)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    study = gridlang.compile(STUDY, params={"data": given.folder, "weeks": given.weeks, "hours": given.hours})
    world = study.with_params({"law": "normal", "lost_load": LOST_LOAD})
    plans = {name: study.with_params(params).solve() for name, params in PLANS.items()}
    columns = [
        in_sample(plan, plans["Deterministic"]) | out_of_sample(plan, world, given.draws) for plan in plans.values()
    ]
    print("| | " + " | ".join(plans) + " |\n" + "| --- " * (len(plans) + 1) + "|")
    for figure in columns[0]:
        print(f"| {figure} | " + " | ".join(column[figure] for column in columns) + " |")


if __name__ == "__main__":
    main()
