"""SCS, a first-order method, through cvxpy."""

from __future__ import annotations

from typing import Any

from gridlang.conic.program import Program
from gridlang.solvers.backends.base import Attempt, is_large
from gridlang.solvers.backends.through_cvxpy import ThroughCvxpy

_INTERRUPTED = -5
_OPTIONS = {
    *("max_iters", "eps_abs", "eps_rel", "eps_infeas", "time_limit_secs", "alpha", "rho_x"),
    *("normalize", "scale", "adaptive_scale", "acceleration_lookback", "acceleration_interval"),
}


class Scs(ThroughCvxpy):
    def why_unavailable(self) -> None:
        """It is installed with cvxpy."""

    def has_option(self, name: str) -> bool:
        return name in _OPTIONS

    def attempts(self, program: Program, gap: float, as_written: bool = False) -> list[Attempt]:
        if is_large(program):
            return [Attempt(self.name, min(gap, 1e-4) / tighter, rough=True) for tighter in (1, 10)]
        return super().attempts(program, gap, as_written)

    def heard_ctrl_c(self, raw: Any) -> bool:
        return bool(raw["info"]["status_val"] == _INTERRUPTED)


BACKEND = Scs("SCS")
