"""Saves alternatives: a result for each plan, in a folder of its own, and the tables and the page that join them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gridlang.data.saved import ARRAYS_FILE, REPORT_FILE, SUMMARY_FILE, as_json, load_summary
from gridlang.errors import GridError, Span, fault
from gridlang.model.model import Model
from gridlang.report.alternatives import FORMAT, Findings, alternatives_record, plan_columns, plan_name, range_columns
from gridlang.report.folder import check_file, check_folder, save_result, write_file, write_table

INDEX_FILE, RANGES_FILE, PLANS_FILE, PAGE_FILE = _FILES = (
    "alternatives.json",
    "ranges.csv",
    "plans.csv",
    "alternatives.html",
)
_PLAN_FOLDER = re.compile(r"best|plan\d+")


def check_alternatives_folder(folder: Path, model: Model, count: int) -> None:
    """Refuses before the solves what `save_alternatives` would refuse after them."""
    at, names = Span(str(folder)), list(map(plan_name, range(count + 1)))
    if os.path.lexists(folder) and not folder.is_dir():
        raise fault(at, f"`{folder}` is a file, and results need a folder")
    earlier = _earlier_plans(folder)
    taken = [name for name in _FILES if earlier is None or (folder / name).is_dir()]
    taken += [f"{name}/{SUMMARY_FILE}" for name in names if name not in (earlier or ())]
    for path in (folder / name for name in taken if os.path.lexists(folder / name)):
        message = f"`{path}` is not part of earlier alternatives, and would be overwritten"
        raise fault(at, message, "choose another folder, or move that file")
    read = {each.resolve() for each in model.files}
    for name in (*_FILES, *(f"{each}/{ARRAYS_FILE}" for each in earlier or ())):
        if (folder / name).resolve() in read:
            raise fault(at, f"`{folder / name}` is read by the study", "choose another folder")
    if folder.is_dir():
        check_file(folder / INDEX_FILE, ())
    for name in names:
        check_folder(folder / name, [(output.origin.name, output.role) for output in model.outputs])


def save_alternatives(findings: Findings, page: str, folder: Path) -> None:
    """Takes the place of earlier alternatives in the folder."""
    check_alternatives_folder(folder, findings.study.model, len(findings.plans) - 1)
    names, earlier = [plan.name for plan in findings.plans], _earlier_plans(folder) or []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Until all is written, the index only says what is ours, and no earlier table stands beside a new plan.
        _write_index(folder, {}, {*earlier, *names})
        for name in (RANGES_FILE, PLANS_FILE, PAGE_FILE):
            (folder / name).unlink(missing_ok=True)
        for name in set(earlier) - set(names):
            _remove_result(folder / name)
    except OSError as error:
        raise fault(Span(str(folder)), f"cannot write here: {error.strerror or error}") from error
    for plan in findings.plans:
        save_result(plan.result, folder / plan.name)
    write_table(folder / RANGES_FILE, range_columns(findings))
    write_table(folder / PLANS_FILE, plan_columns(findings))
    write_file(folder / PAGE_FILE, page.encode(errors="replace"))
    _write_index(folder, alternatives_record(findings), names)


def _write_index(folder: Path, record: dict, names: Iterable[str]) -> None:
    index = {"format": FORMAT, **record, "folders": sorted(names)}
    write_file(folder / INDEX_FILE, (as_json(index) + "\n").encode())


def _earlier_plans(folder: Path) -> list[str] | None:
    """None unless the folder holds earlier alternatives."""
    with suppress(OSError, ValueError, RecursionError, LookupError, TypeError):
        if (folder / INDEX_FILE).is_file() and (index := json.loads((folder / INDEX_FILE).read_bytes()))[
            "format"
        ] == FORMAT:
            return [name for name in index["folders"] if _PLAN_FOLDER.fullmatch(name)]
    return None


def _remove_result(folder: Path) -> None:
    """Only the result's own files, and then the folder if nothing else is in it."""
    with suppress(GridError):
        written = load_summary(folder).get("written") or []
        for path in list(folder.iterdir()):
            if path.name in (*written, REPORT_FILE) and path.is_file():
                path.unlink()
    with suppress(OSError):
        folder.rmdir()
