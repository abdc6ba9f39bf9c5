"""Find errors and warnings in a study and its data, without solving it."""

import argparse

from gridlang.cli.arguments import add_method, add_study, options_of, run_of
from gridlang.cli.terminal import Exit, say, show_diagnostics


def configure(parser: argparse.ArgumentParser) -> None:
    add_study(parser)
    add_method(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridlang.report.inspection import Preview
    from gridlang.report.records import diagnostics_json
    from gridlang.report.text import counted

    remarks = Preview.of(run_of(arguments).model, options_of(arguments)).remarks
    if arguments.json:
        say(diagnostics_json(remarks))
    else:
        show_diagnostics(remarks)
        warnings = sum(remark.severity == "warning" for remark in remarks)
        say(f"{arguments.study}: no errors" + (f", {counted(warnings, 'warning')}" if warnings else ""))
    return Exit.DONE
