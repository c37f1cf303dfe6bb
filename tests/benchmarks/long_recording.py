"""Peak memory of the slow-wave notebook on 30 minutes of 32 channels at 5 kHz, in each format that can hold it."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from brainstates.simulate.slow_waves import MODES, simulate

sys.path.insert(0, str(Path(__file__).parents[1]))
from smr import write_smr  # noqa: E402

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    recording, planted = simulate(MODES, 1800)
    values = np.lib.format.open_memmap(folder / "a.npy", "w+", "f8", (32, recording.n_samples))
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        matlab = file.create_dataset("lfp", values.shape[::-1], "f8")
        for start, chunk in recording.chunks():
            values[:, start : start + chunk.shape[1]] = chunk
            matlab[start : start + chunk.shape[1]] = chunk.T
    write_smr(folder / "a.smr", ((row * 6.5536).astype("i2") for row in values), recording.channels)
    rows = [f"{kind},light,a.{kind},5000,mea32-RH\n" for kind in ("npy", "mat", "smr")]
    (folder / "m.csv").write_text("subject,state,path,rate_hz,layout\n" + "".join(rows))
    command = [
        "run",
        "slow_waves",
        "--data",
        folder / "m.csv",
        "--out",
        folder / "out",
        "--set",
        "n_resamples=1",
    ]
    subprocess.run([sys.executable, "-m", "brainstates", *command], check=True)
    for job in json.loads((folder / "out/run.json").read_text())["studies"]["slow_waves"]["jobs"]:
        print(f"{job['folder']}: {job['seconds']} s, {job['peak_mb']} MB")
