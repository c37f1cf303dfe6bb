"""Importing this prepares the fork server of a batch."""

import os
from pathlib import Path

from brainstates import paths
from brainstates.batch import JOBS, SKIP_GRAMMAR, limit_threads
from brainstates.batch.warm_up import warm_up

exec(SKIP_GRAMMAR)
limit_threads(1)  # before NumPy is imported, which reads the limit once
os.environ["MPLBACKEND"] = "agg"
warm_up(paths.read_json(Path(JOBS, "schedule.json"))["imports"])
