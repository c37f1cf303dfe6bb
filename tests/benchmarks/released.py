"""The released commit, as the yardstick of benchmarks. Needs the repository's history."""

import importlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

COMMIT = "fcd1efb"
ROOT = Path(__file__).resolve().parents[2]


def checkout():
    """Always in one place, so that its compiled kernels are kept."""
    folder = ROOT / ".venv" / f"released-{COMMIT}"
    if not folder.is_dir():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", COMMIT], cwd=folder, check=True)
    return folder


def kernels(name):
    """One of its kernel modules, importable beside ours."""
    package = checkout().with_name("released-kernels") / "released_kernels"
    if not package.is_dir():
        shutil.copytree(checkout() / "lib/brainstates/kernels", package)
        for file in package.glob("*.py"):
            file.write_text(re.sub(r"brainstates\.kernels", package.name, file.read_text()))
    sys.path.append(str(package.parent))
    return importlib.import_module(f"{package.name}.{name}")
