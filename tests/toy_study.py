"""A study of two small notebooks, added as a user would add one."""

import numpy as np
import pytest

DECLARATION = """
title = "Toy"
question = "How large?"
[notebooks.01_measure]
per = ["subject", "state"]
[notebooks.02_sum]
needs = ["01_measure"]
"""
HEAD = """# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% tags=["parameters"]
data = ""
subject = ""
state = ""
out = ""
"""
MEASURE = """gain = 1.0

# %%
import os, pathlib, time
import pandas as pd
from brainstates.job import Job
job = Job("toy/01_measure", globals())
while (hold := pathlib.Path(data).with_name("hold")).exists() and subject == "01":
    hold.with_name("held").write_text(str(os.getpid()))
    time.sleep(0.1)
job.table("summary", pd.DataFrame({"mean": [gain * job.load().read().mean()]}), metadata=True)
job.finish()
"""
SUM = """power = 1

# %% [markdown]
# The sum is $\\sum_i x_i$.

# %%
from brainstates.job import Job
from brainstates.results import stack
job = Job("toy/02_sum", globals())
total = stack(job.gather("01_measure"), "summary")["mean"].sum() ** power
job.claim("It is positive", "yes", f"{total:g}", total > 0)
job.finish()
"""
ODD = {"subject": "<b>Müller $(x) {2}", "state": "../REM sleep"}


@pytest.fixture
def toy(tmp_path, manifest, monkeypatch):
    folder = tmp_path / "notebooks" / "toy"
    folder.mkdir(parents=True)
    for name, text in {"study.toml": DECLARATION, "01_measure.py": HEAD + MEASURE, "02_sum.py": HEAD + SUM}.items():
        (folder / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    rows = [
        {"values": np.ones((2, 30)), "rate_hz": 1, "age": "07"},
        {"values": np.full((2, 30), 2), "rate_hz": 1, **ODD},
    ]
    return manifest(*rows)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
