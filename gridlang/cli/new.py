"""Start a study from a template or a sample, or list them."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from gridlang.cli.terminal import Exit, say
from gridlang.errors import did_you_mean

_DEFAULT = "deterministic"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, nargs="?", metavar="FOLDER", help="where to put it; leave it out for a list"
    )
    parser.add_argument("--from", dest="source", metavar="NAME", help=f"a template or a sample (default: {_DEFAULT})")


def run(arguments: argparse.Namespace) -> int:
    from gridlang.api.samples import TEMPLATES, copy_sample, description, samples
    from gridlang.report.text import aligned, sections

    known, name = samples(), arguments.source or _DEFAULT
    if name not in known:
        arguments.misuse(
            f"there is no `{name}` to start from; {did_you_mean(name, known) or '`gridlang new` lists them'}"
        )
    if arguments.folder is not None:
        study = copy_sample(known[name], arguments.folder)
        say(f"Wrote {study}. Next:\n\n  gridlang solve {shlex.quote(str(study))}")
    elif arguments.source:
        arguments.misuse(f"say where to put it: gridlang new FOLDER --from {name}")
    else:
        groups: dict[str, list[tuple[str, str]]] = {"Templates": [], "Samples": []}
        for each, path in known.items():
            groups["Templates" if path.parent.name == TEMPLATES else "Samples"].append((each, description(path)))
        how = ("", ["Start from one with `gridlang new FOLDER --from NAME`."])
        say(sections(*((heading, aligned(rows)) for heading, rows in groups.items()), how))
    return Exit.DONE
