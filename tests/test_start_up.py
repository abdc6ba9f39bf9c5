import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SLOW_TO_IMPORT = {"cvxpy", "pandas", "highspy", "pyarrow", "loky", "scipy.linalg", "scipy.special", "scipy.optimize"}


def test_check_imports_nothing_slow():
    script = "import sys; from gridlang.cli import main; main(['check', 'samples/opf_dc.grid']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    assert "no errors" in printed
    assert not SLOW_TO_IMPORT & set(printed.split())
