"""Whole commands beside the released commit's, one after the other, in one environment and on two cores.

Name the work to time on the command line: slow_waves, lessons, public, replicate, test, subjects, cohort or schedules.
All take three hours.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import released

from brainstates.simulate import patients
from brainstates.steps.intervals import mean_of

TREES = {"released": released.checkout(), "ours": released.ROOT}
SINGLE = {f"{library}_NUM_THREADS": "1" for library in ("NUMBA", "OMP", "OPENBLAS", "MKL")}
COMPILE = """
import numpy as np
from brainstates.kernels.ising import metropolis
from brainstates.steps.latent import MODELS, simulate_bold
for count in (1, 64):
    metropolis(np.eye(2), np.ones(count), np.zeros((1, 2)), 1, 1, 0)
for model in MODELS.values():
    simulate_bold(model, np.eye(2), np.ones(2), np.ones(len(model.ranges)), 0)
"""
DIMENSION = """
import matplotlib, jupytext, sys, time, warnings
matplotlib.use("Agg")
started, names = time.process_time(), {"__name__": "__main__"}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    for cell in jupytext.read("notebooks/latent_models/01_choose_dimension.py").cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
        if "parameters" in cell.metadata.get("tags", []):
            names.update(data=f"{sys.argv[1]}/m.csv", out=f"{sys.argv[1]}/out")
print(time.process_time() - started, sum(one.category.__name__ == "ConvergenceWarning" for one in caught))
"""
ENCODE = """
import pathlib, shutil, sys
sys.path.insert(0, "tests")
from running import run_notebook
result = run_notebook("latent_models/02_encode_scans", pathlib.Path(sys.argv[1]), data="public")
shutil.copy(result.folder / "scans.npz", sys.argv[1])
"""
FIT = """
import json, sys, time, brainstates, numpy as np
from brainstates.steps.latent import MODELS
tools = brainstates.methods("latent_models/04_fit_scan")
scan = np.load(sys.argv[1])[f"latent_{sys.argv[2]}"]
seconds, scores = 0, []
for model in MODELS.values():
    tools.fit(model, scan, "quick", np.random.default_rng(0))  # compiles
    rng, started = np.random.default_rng(int(sys.argv[2])), time.process_time()
    fit = tools.fit(model, scan, "paper", rng, *sys.argv[3:])
    seconds += time.process_time() - started
    fresh = tools.model_connectivity((model, fit["C"], fit["f"]), fit["p"], rng, 1024)
    scores += tools.ssim(fresh, tools.connectivity(scan)).round(3).tolist()
print(json.dumps([seconds, *scores]))
"""


def python(tree, *arguments, **environment):
    """The seconds that a command takes in a checkout, and what it prints."""
    started, environment = time.perf_counter(), os.environ | environment | {"PYTHONPATH": str(tree / "lib")}
    output = subprocess.check_output([sys.executable, *arguments], cwd=tree, env=environment, text=True)
    return time.perf_counter() - started, output


def row(work, seconds, target=""):
    print(f"| {work} | {seconds[0]:.1f} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.2f} | {target} |", flush=True)


def batch(scratch, *options, **environment):
    """The seconds of one command in each tree."""
    command = ("-m", "brainstates", "run", *options, "--cores", "2", "--out")
    return [python(tree, *command, scratch / name, **environment)[0] for name, tree in TREES.items()]


def uncompiled(scratch):
    """An environment in which both trees start without kernels, as after an install. Numba keeps theirs apart."""
    return {"NUMBA_CACHE_DIR": str(scratch / "kernels")}


def cpu_seconds(out):
    return sum(
        job["cpu_seconds"]
        for study in json.loads((out / "run.json").read_text())["studies"].values()
        for job in study["jobs"]
    )


def compare_verdicts(before, after):
    """Of the claims that two runs share: each verdict that changes, and the widths of the intervals."""
    tables = [pd.read_csv(out / "claims.csv", index_col=["study", "claim"]) for out in (before, after)]
    old, new = tables[0].align(tables[1], "inner", axis=0)
    for claim in old.index[old["verdict"] != new["verdict"]]:
        print(*claim, f"was {old['verdict'][claim]}, and is {new['verdict'][claim]}", sep=": ")
    widths = np.log((new["high"] - new["low"]) / (old["high"] - old["low"])).replace([-np.inf, np.inf], np.nan).dropna()
    print(f"{(old['verdict'] == new['verdict']).sum()} of {len(old)} verdicts are the same.", end=" ")
    print(f"{len(widths)} intervals are {np.exp(widths.mean()):.2f} times as wide, in the geometric mean.")


def slow_waves(scratch):
    for tree in TREES.values():  # compiles its kernels
        python(tree, "-m", "brainstates", "run", "slow_waves", "--set", "subject=01", "--out", scratch / "warm")
    row("run slow_waves", batch(scratch, "slow_waves"))
    row("The same, with nothing to do", batch(scratch, "slow_waves"))


def public(scratch):
    for tree in TREES.values():
        python(tree, "-c", COMPILE)
    batch(scratch, "latent_models", "ising", "compare_states", "--data", "public")
    row("Three studies on the public data, CPU time", [cpu_seconds(scratch / name) for name in TREES], 0.5)
    compare_verdicts(*(scratch / name for name in TREES))


def lessons(scratch):
    """When each study's lessons stand in the report. Ours alone; run it twice if the kernels are not compiled."""
    for data in ("simulated", "public"):
        command = [sys.executable, "-m", "brainstates", "run", "--roles", "lesson", "--data", data, "--cores", "2"]
        started = time.perf_counter()
        with subprocess.Popen([*command, "--out", scratch / data], stdout=subprocess.PIPE, text=True) as run:
            for line in run.stdout:
                if ready := re.search(r"Ready to read: (.*?);|^Report", line):
                    print(f"| {data}, {ready[1] or 'all lessons'} | | {time.perf_counter() - started:.0f} | | |")
        if run.returncode:
            sys.exit(run.returncode)


def replicate(scratch):
    row("make replicate", batch(scratch, **uncompiled(scratch)), 0.6)
    compare_verdicts(*(scratch / name for name in TREES))


def test(scratch):
    """One released test rests on a single fit, and fails on some processors. That suite's time still counts."""
    command, seconds = ("-m", "pytest", "--nbmake", "--nbmake-timeout=3600", "-n", "3"), []
    for name, tree in TREES.items():
        started, order = time.perf_counter(), re.search(r"--dist=\w+", (tree / "Makefile").read_text())[0]
        try:
            output = python(tree, *command, order, **uncompiled(scratch))[1]
        except subprocess.CalledProcessError as error:
            output = error.output
            if name == "ours" or error.returncode != pytest.ExitCode.TESTS_FAILED:
                sys.exit(f"{output}\npytest failed in {tree}")
        seconds.append(time.perf_counter() - started)
        print(name, *re.findall(r"^(?:FAILED|ERROR) \S+", output, re.MULTILINE), output.splitlines()[-1], sep=": ")
    row("make test", seconds, 0.4)


def subjects(scratch):
    """`latent_models/01` on two states that overlap."""
    for n in range(140):
        np.save(scratch / f"{n}.npy", (scan := patients.scan(("control", "MCS")[n % 2], "A", n, 0)[0]).read())
    rows = [f"{n},{'ab'[n % 2]},{n}.npy,{scan.rate_hz},channels_time" for n in range(140)]
    (scratch / "m.csv").write_text("\n".join(["subject,state,path,rate_hz,axes", *rows]))
    seconds = []
    for name, tree in TREES.items():
        *_, used, unconverged = python(tree, "-c", DIMENSION, scratch, **SINGLE)[1].split()
        print(f"{name}: {unconverged} classifiers did not converge")
        seconds.append(float(used))
    row("`latent_models/01` with 140 subjects, CPU time", seconds, 0.2)


def fits(scratch, work, target, *sides):
    """Both models at `paper` on six public scans, in two ways. The held-out fit does the same work again."""
    python(TREES["ours"], "-c", ENCODE, scratch)

    def fit(side, scan):
        tree, schedule = side
        return json.loads(python(TREES[tree], "-c", FIT, scratch / "scans.npz", scan, schedule, **SINGLE)[1])

    with ThreadPoolExecutor(2) as pool:
        futures = [[pool.submit(fit, side, scan) for side in sides] for scan in "234567"]
    found = np.array([[one.result() for one in pair] for pair in futures])  # (scans, sides, seconds and scores)
    row(work, found[:, :, 0].mean(axis=0), target)
    names = [f"{model}, SSIM of {what}" for model in ("Hopf", "AHP") for what in ("FC", "lagged FC")]
    for name, (first, second) in zip(names, found[:, :, 1:].T):
        _, low, high = mean_of(second - first)
        print(f"{name}, on fresh noise: {first.mean():.3f} and {second.mean():.3f}; gain {low:.3f} to {high:.3f}")


def cohort(scratch):
    fits(scratch, "One scan's fits at `paper`, CPU time", 0.6, ("released", "race"), ("ours", "race"))


def schedules(scratch):
    fits(scratch, "The same, ours alone: exact, and then the race", "", ("ours", "exact"), ("ours", "race"))


if __name__ == "__main__":
    cases = {
        case.__name__: case for case in (slow_waves, lessons, public, replicate, test, subjects, cohort, schedules)
    }
    print("| Work | Released (s) | Ours (s) | Ours over released | Target |\n|---|---|---|---|---|")
    for case in [cases[name] for name in sys.argv[1:] or cases]:
        with tempfile.TemporaryDirectory() as folder:
            case(Path(folder))
