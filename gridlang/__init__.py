"""A small declarative language for planning power and energy systems under uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridlang.errors import GridError

if TYPE_CHECKING:
    from gridlang.api.alternatives import Alternatives
    from gridlang.api.comparison import Comparison, compare
    from gridlang.api.evaluation import Evaluation
    from gridlang.api.exchange import import_pypsa
    from gridlang.api.program import Program, compile, compile_text
    from gridlang.api.result import Result, load

__all__ = [
    "Alternatives",
    "Comparison",
    "Evaluation",
    "GridError",
    "Program",
    "Result",
    "compare",
    "compile",
    "compile_text",
    "import_pypsa",
    "load",
]

# Imported on first use, so that the command line starts without numpy.
_HOMES = {
    "Alternatives": "alternatives",
    "Comparison": "comparison",
    "compare": "comparison",
    "Evaluation": "evaluation",
    "import_pypsa": "exchange",
    "Program": "program",
    "compile": "program",
    "compile_text": "program",
    "Result": "result",
    "load": "result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridlang' has no attribute '{name}'")
    return getattr(import_module(f"gridlang.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
