"""Time and peak memory of the heavy notebooks at a usual size and at ten times that. Needs 6 GB of disk."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from brainstates.simulate import listening, monkeys, rats, slow_waves

sys.path.insert(0, str(Path(__file__).parents[1]))
from smr import write_smr  # noqa: E402

# The peak is read from the child's own record: rusage would include what the parent held when it forked.
CHILD = """
import json, sys, time
from pathlib import Path
import os
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
import matplotlib
matplotlib.use("Agg")
from brainstates import paths, upstream
started = time.process_time()
upstream.execute(paths.SHIPPED / "notebooks" / sys.argv[1], json.loads(sys.argv[2]), Path(sys.argv[3]), skip=())
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"{time.process_time() - started:.0f} | {int(peak) / 1000:.0f}")
"""


def measure(folder, notebook, size, rows):
    (folder / "m.csv").write_text(
        "subject,state,path,rate_hz,axes\n" + "".join(f"{row},channels_time\n" for row in rows)
    )
    command = [sys.executable, "-c", CHILD, notebook, json.dumps({"data": str(folder / "m.csv")}), folder / "out"]
    print(f"| `{notebook}` | {size} | {subprocess.check_output(command, text=True).strip()} |", flush=True)


def repeated(folder, recording, minutes, dtype):
    """A simulated recording, repeated to fill a .npy file."""
    values, total = recording.read(), round(60 * minutes * recording.rate_hz)
    out = np.lib.format.open_memmap(folder / "a.npy", "w+", dtype, (len(values), total))
    for row, one in zip(out, values):
        row[:] = np.resize(one, total)
    return out


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    print("| Notebook | Input | CPU time (s) | Peak memory (MB) |\n|---|---|---|---|")
    mouse = slow_waves.simulate(slow_waves.MODES, 180)[0]
    for minutes in (3, 30):
        values = repeated(folder, mouse, minutes, "f8")
        measure(folder, "slow_waves/02_cluster_waves", f"32 channels, 5 kHz, {minutes} min, .npy", ["1,a,a.npy,5000"])
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file["lfp"] = values.T
    write_smr(folder / "a.smr", ((row * 6.5536).astype("i2") for row in values), mouse.channels)
    for suffix in ("mat", "smr"):
        measure(folder, "slow_waves/02_cluster_waves", f"the same, .{suffix}", [f"1,a,a.{suffix},5000"])
    for notebook, recording in [
        ("ecog_networks/03_find_networks", monkeys.simulate(1, "awake", 1000, 60)[0]),
        ("wavelet_sync/04_measure_recording", rats.simulate("whole seizure")[0]),
    ]:
        for minutes in (6, 60):
            repeated(folder, recording, minutes, "f4")
            size = f"{len(recording.channels)} channels, {recording.rate_hz} Hz, {minutes} min"
            measure(folder, notebook, size, [f"1,a,a.npy,{recording.rate_hz}"])
    for subject in range(100):
        np.save(folder / f"{subject}.npy", listening.run("awake", "listening", subject, 0)[0].read())
    for notebook in ("ising/02_measure_isc", "latent_models/02_encode_scans"):
        for count in (10, 100):
            measure(folder, notebook, f"{count} subjects", [f"{n},a,{n}.npy,0.5" for n in range(count)])
