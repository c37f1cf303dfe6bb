"""The last released commit, as the yardstick of benchmarks. Needs the repository's history."""

import subprocess
from pathlib import Path

COMMIT = "6a20051"
ROOT = Path(__file__).resolve().parents[2]


def checkout():
    """Always in one place, so that its compiled kernels are kept."""
    folder = ROOT / ".venv" / f"released-{COMMIT}"
    if not folder.is_dir():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", COMMIT], cwd=folder, check=True)
    return folder
