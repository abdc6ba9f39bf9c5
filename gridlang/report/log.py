"""What `--verbose` shows: the records of the logger `gridlang`, each line headed by who speaks."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from gridlang.report.text import printable


class _BySpeaker(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        speaker = record.name.rpartition(".")[2] if record.name.startswith("gridlang.solver.") else "gridlang"
        return "\n".join(f"{speaker}: {printable(line.expandtabs())}" for line in super().format(record).split("\n"))


@contextmanager
def shown_log() -> Iterator[None]:
    """All that gridlang and its solvers log meanwhile goes to standard error."""
    logger, handler = logging.getLogger("gridlang"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_BySpeaker())
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
