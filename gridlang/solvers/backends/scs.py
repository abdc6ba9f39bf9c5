"""SCS, a first-order method, through cvxpy."""

from __future__ import annotations

from typing import Any

from gridlang.conic.program import Program
from gridlang.solvers.backends.base import Attempt, Request, is_large
from gridlang.solvers.backends.through_cvxpy import ThroughCvxpy

_INTERRUPTED = -5


class Scs(ThroughCvxpy):
    def why_unavailable(self) -> None:
        """It is installed with cvxpy."""

    def attempts(self, program: Program, gap: float, as_written: bool = False) -> list[Attempt]:
        if is_large(program):
            return [Attempt(self.name, min(gap, 1e-4) / tighter, rough=True) for tighter in (1, 10)]
        return super().attempts(program, gap, as_written)

    def heed(self, raw: Any, request: Request) -> None:
        if raw["info"]["status_val"] == _INTERRUPTED:  # SCS catches Ctrl-C itself.
            request.deadline.interrupt()


BACKEND = Scs("SCS")
