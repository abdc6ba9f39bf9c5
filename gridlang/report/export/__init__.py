"""A program as an MPS or LP file, in the user's names, with the objective in the study's unit."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from gridlang.conic.program import Program
from gridlang.errors import Diagnostic, Span, fault
from gridlang.model.model import Model
from gridlang.report.export.formats import lp_lines, mps_lines
from gridlang.report.export.listing import listing_of
from gridlang.solvers.options import Options
from gridlang.solvers.polyhedral import first_polyhedron

_FORMATS = {".mps": mps_lines, ".lp": lp_lines}


def export(lowered: Model, program: Program, path: Path | str, options: Options | None = None) -> list[Diagnostic]:
    """Writes the whole file or nothing, and gives the warnings. Cones are written only as `options.cones` says."""
    path, options = Path(path), options or Options()
    if path.suffix.lower() not in _FORMATS:
        raise fault(Span(str(path)), "cannot tell which format to export", "end the file's name with `.mps` or `.lp`")
    if not program.is_linear and options.cones == "polyhedral":
        program = first_polyhedron(program, options.gap)
    if program.cones and options.cones is None:
        origin = program.cones[0].origin
        hint = "add `--cones polyhedral` for a linear relaxation, or `--cones exact` for a reader of quadratic rows"
        raise fault(origin.span, f"`{origin.name}` is a cone, which plain MPS and LP files cannot hold", hint)
    if program.contradiction is not None and (program.lower > program.upper).any():
        raise fault(program.contradiction.span, program.contradiction.message)
    listing, warnings = listing_of(lowered, program)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".gridlang-") as folder:
            draft = Path(folder) / "model"
            with draft.open("w", encoding="ascii", newline="\n") as file:
                file.writelines(f"{line}\n" for line in _FORMATS[path.suffix.lower()](listing))
                file.flush()
                os.fsync(file.fileno())  # Some file systems tell only now that they are full.
            draft.replace(path)
    except OSError as error:
        raise fault(Span(str(path)), f"cannot write this file: {error.strerror or error}") from error
    return warnings
