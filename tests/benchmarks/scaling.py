"""Time and peak memory of the heavy notebooks at a usual size and at ten times that. Needs 6 GB of disk.

`scaling.py duration` or `scaling.py subjects` runs one half, and `scaling.py subjects ising` one study's share of it.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from brainstates import paths
from brainstates.notebook.study import find_study
from brainstates.simulate import listening, monkeys, patients, rats, slow_waves
from brainstates.steps.mua import log_mua

sys.path.insert(0, str(Path(__file__).parents[1]))
from smr import write_smr  # noqa: E402

# The peak is read from the child's own record: rusage would include what the parent held when it forked.
CHILD = """
import json, os, sys, time
from pathlib import Path
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
import matplotlib
matplotlib.use("Agg")
from brainstates import paths
started = time.process_time()
earlier_results.execute(paths.SHIPPED / "notebooks" / sys.argv[1], json.loads(sys.argv[2]), Path(sys.argv[3]), skip=())
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"{time.process_time() - started:.0f} | {int(peak) / 1000:.0f}")
"""


def run(folder, notebook, **parameters):
    """CPU seconds and peak MB. Earlier notebooks run first unless their results are in this folder's scratch."""
    if not (folder / "notebooks").exists():
        shutil.copytree(paths.SHIPPED / "notebooks", folder / "notebooks")
    parameters = json.dumps({"data": str(folder / "m.csv"), **parameters})
    command = [sys.executable, "-c", CHILD, notebook, parameters, folder / "out"]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


def list_rows(folder, rows):
    """Each row is subject, state, path, rate and layout."""
    lines = [",".join(map(str, row)) + ",channels_time\n" for row in rows]
    (folder / "m.csv").write_text("subject,state,path,rate_hz,layout,axes\n" + "".join(lines))


def repeated(folder, recording, minutes, dtype):
    """A simulated recording, repeated to fill a .npy file."""
    values, total = recording.read(), round(60 * minutes * recording.rate_hz)
    out = np.lib.format.open_memmap(folder / "a.npy", "w+", dtype, (len(values), total))
    for row, one in zip(out, values):
        row[:] = np.resize(one, total)
    return out


STUDIES = {
    "ecog_networks/03_find_networks": {},
    "ecog_networks/07_repeat_networks": {},
    "wavelet_sync/04_measure_recording": {},
    "wavelet_sync/07_detect_discharges": {},
    "slow_waves/02_cluster_waves": {"signal": "activity"},
}


def with_gaps(path, rate_hz):
    """Make a hundred stretches of 0.5 to 4 s flat or missing."""
    values, rng = np.load(path, mmap_mode="r+"), np.random.default_rng(0)
    for start in rng.integers(values.shape[1], size=100):
        values[:, start : start + round(rng.uniform(0.5, 4) * rate_hz)] = rng.choice([np.nan, 3.5])


def durations(folder):
    def measure(notebook, size, file, rate_hz):
        list_rows(folder, [(1, "a", file, rate_hz, "")])
        print(f"| `{notebook}` | {size} | {run(folder, notebook)} |", flush=True)

    print("| Notebook | Input | CPU time (s) | Peak memory (MB) |\n|---|---|---|---|")
    mouse = slow_waves.simulate(slow_waves.MODES, 180)[0]
    for minutes in (3, 30):
        values = repeated(folder, mouse, minutes, "f8")
        measure("slow_waves/02_cluster_waves", f"32 channels, 5 kHz, {minutes} min, .npy", "a.npy", 5000)
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file["lfp"] = values.T
    write_smr(folder / "a.smr", ((row * 6.5536).astype("i2") for row in values), mouse.channels)
    for suffix in ("mat", "smr"):
        measure("slow_waves/02_cluster_waves", f"the same, .{suffix}", f"a.{suffix}", 5000)
    for notebook, recording in [
        ("ecog_networks/03_find_networks", monkeys.simulate(1, "awake", 1000, 60)[0]),
        ("wavelet_sync/04_measure_recording", rats.simulate("whole seizure")[0]),
        ("ising/02_measure_isc", None),
        ("latent_models/04_fit_scan", None),
    ]:
        for minutes in (6, 60):
            if recording:
                repeated(folder, recording, minutes, "f4")
                size = f"{len(recording.channels)} channels, {recording.rate_hz} Hz, {minutes} min"
                measure(notebook, size, "a.npy", recording.rate_hz)
                if minutes == 60 and len(recording.channels) == 128:
                    with_gaps(folder / "a.npy", recording.rate_hz)
                    for name, parameters in STUDIES.items():
                        print(f"| `{name}` | {size}, 100 bad spans | {run(folder, name, **parameters)} |", flush=True)
                continue
            for n, run_of in enumerate(np.random.default_rng(0).normal(size=(10, 100, 30 * minutes))):
                np.save(folder / f"{n}.npy", run_of)
            list_rows(folder, [(n, "a", f"{n}.npy", 0.5, "") for n in range(10)])
            print(f"| `{notebook}` | 10 scans of {minutes} min | {run(folder, notebook)} |", flush=True)


# For each kind of cohort: the usual number of subjects, each one's recording, and the notebooks that take them all.
COHORTS = [
    (
        8,
        lambda n: log_mua(slow_waves.simulate(slow_waves.MODES, 60, seed=n)[0]),
        {"slow_waves/07_test_states": {"signal": "activity"}},
    ),
    (
        4,
        lambda n: monkeys.simulate(1 + n % 4, "awake", 250, 30, n)[0],
        {"ecog_networks/08_test_networks": {}, "ecog_networks/05_compare_spectra": {}},
    ),
    (4, lambda n: rats.simulate("whole seizure", n)[0], {"wavelet_sync/05_compare_states": {}}),
    (
        14,
        lambda n: listening.run("awake", "listening", n, 0)[0],
        {"ising/02_measure_isc": {}}
        | dict.fromkeys(["ising/10_break_fit", "ising/06_score_person"], {"connectome": "j.npy"})
        | {"compare_states/01_measure_recordings": {"connectome": "j.npy"}},
    ),
    (
        14,
        lambda n: patients.scan(("control", "MCS")[n % 2], "A", n, 0)[0],
        {"latent_models/01_choose_dimension": {}, "latent_models/02_encode_scans": {}}
        | dict.fromkeys(
            ["latent_models/05_analyse_connectivity", "latent_models/06_cluster_parameters"], {"fit_half": False}
        ),
    ),
]


def subjects(folder):
    """A group notebook's own share: where it needs earlier notebooks, a first run has computed their results."""
    print("| Notebook | Subjects | CPU time (s) | Peak memory (MB) |\n|---|---|---|---|")
    np.save(folder / "j.npy", listening.brain()[1])
    for usual, make, notebooks in COHORTS:
        notebooks = {name: own for name, own in notebooks.items() if any(w in name for w in sys.argv[2:] or [""])}
        rows = []
        for n in range(10 * usual * bool(notebooks)):
            recording = make(n)
            np.save(folder / f"{n}.npy", recording.read().astype("f4"))
            if placed := len(recording.channels) == 128:
                np.savetxt(folder / f"{n}.csv", recording.positions, delimiter=",", header="x_mm,y_mm", comments="")
            rows.append((n, "ab"[n % 2], f"{n}.npy", recording.rate_hz, f"{n}.csv" * placed))
        for notebook, parameters in notebooks.items():
            study, name = notebook.split("/")
            for count in (usual, 10 * usual):
                list_rows(folder, rows[:count])
                for _ in range(2 if find_study(study).notebooks[name].needs else 1):
                    used = run(folder, notebook, **parameters)
                print(f"| `{notebook}` | {count} | {used} |", flush=True)


for part in (durations, subjects):
    if any(part.__name__.startswith(word) for word in sys.argv[1:2] or [""]):
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
