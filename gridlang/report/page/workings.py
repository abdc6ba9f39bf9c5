"""How the answer came about: the solve's convergence, the rewrites, and the inputs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from gridlang.data.saved import SavedResult
from gridlang.report.page.markup import Content, legend, note, table_of_rows, tag
from gridlang.report.page.plot import Plot, extent, round_ticks
from gridlang.report.text import figure, titled

_MOST_HINTS = 200


def convergence(result: SavedResult) -> Iterator[Content]:
    summary = result.summary
    history = [each for each in summary["history"] if each["objective"] is not None or each["bound"] is not None]
    if len({(each["objective"], each["bound"]) for each in history}) < 3:
        return
    figures = np.array([[each[key] for each in history] for key in ("objective", "bound")], float)
    # A report that gives only one of the two leaves the other as it was.
    latest = np.maximum.accumulate(np.where(np.isnan(figures), 0, np.arange(len(history))), axis=1)
    figures = np.take_along_axis(figures, latest, axis=1)
    seconds = np.maximum.accumulate([each["seconds"] for each in history])
    ticks = round_ticks(0, 1.04 * seconds[-1], 8)
    edges, last = np.append(seconds, ticks[-1]), np.nanmean(figures[:, -1])
    apart = np.abs(figures - last)
    is_near = apart <= max(abs(last), 3 * np.nanmedian(apart))
    plot = Plot.of_figures(titled("objective", summary["unit"]), (0, ticks[-1]), extent(figures[is_near]))
    plot.number_across(ticks, "seconds")
    plot.between("band.faint.c0", edges, *figures)
    plot.steps("line.wide.c0", edges, figures[0])
    plot.steps("line.c1", edges, figures[1])
    if len(history) <= _MOST_HINTS:
        steps = zip(history, *figures.tolist(), strict=True)
        plot.hints(
            edges,
            (
                f"{each['phase']} {each['iteration'] or ''}\nbest: {figure(best)}\nbound: {figure(bound)}"
                for each, best, bound in steps
            ),
        )
    yield plot.svg
    yield legend([("the best plan so far", "line.wide.c0"), ("the bound", "line.c1")])
    yield note("Figures far from the last are drawn at the edge." if (~is_near & ~np.isnan(figures)).any() else "")


def reformulations(result: SavedResult) -> Iterator[Content]:
    """Those that are not exact come first."""
    alike: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for each in sorted(result.summary["reformulations"], key=lambda each: each["effect"] == "exact"):
        place = f"{PurePath(each['file']).name}:{each['line']}"
        alike[each["rule"], each["effect"], place, each["detail"].replace("`", "")][each["name"]] += each["count"]
    if rows := [(*key[:2], ", ".join(counts), counts.total(), *key[2:]) for key, counts in alike.items()]:
        yield table_of_rows(("rule", "effect", "of", "entries", "stated at", "what it does"), rows)


def inputs(result: SavedResult) -> Iterator[Content]:
    """Files go by their names alone: a report is passed around, and the folders are its author's business."""
    study = result.summary["study"]
    given = [(name, str(value)[:200]) for name, value in (study["settings"] | study["params"]).items()]
    given += [(name, "a table from Python") for name in study["tables"]]
    if given:
        yield table_of_rows(("given", "value"), given)
    if names := dict.fromkeys(PurePath(file).name for file in study["files"] if "stdlib" not in PurePath(file).parts):
        yield tag("p.note", f"Read from {', '.join(names)}.")
