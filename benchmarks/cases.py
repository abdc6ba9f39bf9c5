"""Where the samples are, and the public cases that the `bench` extra installs."""

import sys
from importlib.util import find_spec
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parent
SAMPLES = BENCHMARKS.parent / "samples"


def packaged(package: str, name: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        sys.exit(f"this needs `{package}`: pip install '.[bench]'")
    return next(Path(spec.origin).parent.rglob(name))


def baseline(script: str, *arguments: object) -> list[str]:
    return [sys.executable, str(BENCHMARKS / "baselines" / script), *map(str, arguments)]


def require_agreement(objectives: dict[str, float], tolerance: float) -> None:
    """Times are comparable only if all solved the same problem."""
    print("Objectives:", ", ".join(f"{name} {figure:,.3f}" for name, figure in objectives.items()), end="\n\n")
    if max(objectives.values()) - min(objectives.values()) > tolerance * max(objectives.values()):
        sys.exit("the objectives disagree")
