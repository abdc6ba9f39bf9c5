"""Show the program that a study becomes: its class, sizes and reformulations."""

import argparse
from dataclasses import replace
from pathlib import Path

from gridlang.cli.arguments import add_method, add_study, options_of, run_of
from gridlang.cli.terminal import Exit, guarded_output, say, say_lines, show_diagnostics


def configure(parser: argparse.ArgumentParser) -> None:
    add_study(parser)
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument("--show", metavar="NAME", help="print the rows of a requirement, a variable or `objective`")
    shown.add_argument("--latex", action="store_true", help="print the model as it is stated, as a LaTeX document")
    parser.add_argument("--export", type=Path, metavar="FILE", help="write the program as an .mps or .lp file")
    add_method(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridlang.data.saved import as_json
    from gridlang.report.algebra import shown_lines
    from gridlang.report.inspection import Preview, inspection_record, inspection_text

    if arguments.export:
        if arguments.method not in (None, "direct"):
            arguments.misuse(f"--export writes the whole study as one problem, which `{arguments.method}` never makes")
        arguments.method = "direct"
    study, options = run_of(arguments), options_of(arguments)
    with guarded_output():
        preview = Preview.of(study.model, options)
        show_diagnostics(remark for remark in preview.remarks if remark.severity == "warning")
        if arguments.export:
            from gridlang.report.export import export

            cautions = export(preview.lowered, preview.program, arguments.export, options)
            show_diagnostics(cautions)
            preview = replace(preview, lowered=replace(preview.lowered, remarks=(*preview.lowered.remarks, *cautions)))
    shown = None if arguments.show is None else shown_lines(study.model, preview, arguments.show)
    if arguments.latex:
        from gridlang.report.latex import latex_text

        shown = iter(latex_text(*study.study.with_scopes(study.inputs)).split("\n"))
    if arguments.json:
        say(as_json(inspection_record(preview) | ({} if shown is None else {"shown": list(shown)})))
    elif shown is not None:
        say_lines(shown)
    else:
        say(inspection_text(preview) + (f"\n\nExported to {arguments.export}" if arguments.export else ""))
    return Exit.DONE
