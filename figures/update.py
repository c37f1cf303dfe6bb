"""Copy the main figures of a run here: `make figures`."""

import json
import shutil
import sys
from pathlib import Path

out, here = Path(sys.argv[1]), Path(__file__).parent
for name, study in json.loads((out / "run.json").read_text())["studies"].items():
    shutil.rmtree(here / name, ignore_errors=True)
    (here / name).mkdir()
    for figure in study["figures"]:
        if (name, Path(figure).stem) != ("slow_waves", "states"):  # its public data has one state
            shutil.copy(out / figure, here / name)
