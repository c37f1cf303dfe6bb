"""Each notebook alone at its defaults, as in Run All, with no earlier results at hand. Name some to run only those."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from brainstates import paths

print("| Notebook | Time (s) |\n|---|---|")
for script in sorted(paths.SHIPPED.glob("notebooks/**/[0-9]*.ipynb")):
    name = script.relative_to(paths.SHIPPED / "notebooks").with_suffix("").as_posix()
    if ".ipynb_checkpoints" in name or not any(word in name for word in sys.argv[1:] or [""]):
        continue
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(paths.SHIPPED / "notebooks", Path(folder, "notebooks"))
        command = [sys.executable, "-m", "papermill", script, "done.ipynb", "--no-progress-bar", "--log-level=ERROR"]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | {"BRAINSTATES_PROJECT": folder}, check=True)
        print(f"| `{name}` | {time.perf_counter() - started:.0f} |", flush=True)
