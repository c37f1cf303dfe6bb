"""Whole commands beside the released commit's, one after the other, in one environment and on two cores.

Name the work to time on the command line: slow_waves, lessons, replicate, test or cohort. All take two hours.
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

import released

TREES = {"released": released.checkout(), "ours": released.ROOT}
ENCODE = """
import sys, pathlib
from brainstates import paths
from brainstates.studies import earlier_results
stem = paths.SHIPPED / "notebooks/latent_models/02_encode_scans"
earlier_results.execute(stem, dict(data="public"), pathlib.Path(sys.argv[1]))
"""
FIT = """
import json, sys, time, jupytext, types, numpy as np
from brainstates.steps.latent import MODELS
tools = types.ModuleType("tools")  # as `methods` gives them, which the released commit lacks
for cell in jupytext.read("notebooks/latent_models/04_fit_scan.py").cells:
    if "shared" in cell.metadata.get("tags", []):
        exec(cell.source, vars(tools))
scan = np.load(sys.argv[1])[f"latent_{sys.argv[2]}"]
seconds, scores = 0, []
for model in MODELS.values():
    tools.fit(model, scan, "quick", np.random.default_rng(0))  # compiles
    rng, started = np.random.default_rng(int(sys.argv[2])), time.process_time()
    fit = tools.fit(model, scan, "paper", rng, *sys.argv[3:])
    seconds += time.process_time() - started
    fresh = tools.model_connectivity((model, fit["C"], fit["f"]), fit["p"], rng, 1024)
    scores += tools.ssim(fresh, tools.connectivity(scan)).round(3).tolist()
print(json.dumps([seconds, scores]))
"""


def python(tree, *arguments, **environment):
    """The seconds that a command takes in a checkout, and what it prints."""
    started, environment = time.perf_counter(), os.environ | environment | {"PYTHONPATH": str(tree / "lib")}
    output = subprocess.check_output([sys.executable, *arguments], cwd=tree, env=environment, text=True)
    return time.perf_counter() - started, output


def row(work, seconds):
    print(f"| {work} | {seconds[0]:.1f} | {seconds[1]:.1f} | {seconds[0] / seconds[1]:.2f}× |", flush=True)


def batch(scratch, work, *options):
    commands = [("-m", "brainstates", "run", *options, "--cores", "2", "--out", scratch / name) for name in TREES]
    for label in (work, f"{work}, with nothing to do"):
        row(label, [python(tree, *command)[0] for tree, command in zip(TREES.values(), commands)])


def slow_waves(scratch):
    for tree in TREES.values():  # compiles the kernels
        python(tree, "-m", "brainstates", "run", "slow_waves", "--set", "subject=01", "--out", scratch / "warm")
    batch(scratch, "run slow_waves", "slow_waves")


def lessons(scratch):
    """When each study's lessons stand in the report. Ours alone; run it twice if the kernels are not compiled."""
    for data in ("simulated", "public"):
        command = [sys.executable, "-m", "brainstates", "run", "--roles", "lesson", "--data", data, "--cores", "2"]
        started = time.perf_counter()
        with subprocess.Popen([*command, "--out", scratch / data], stdout=subprocess.PIPE, text=True) as run:
            for line in run.stdout:
                if ready := re.search(r"Ready to read: (.*?);|^Report", line):
                    print(f"| {data}, {ready[1] or 'all lessons'} | | {time.perf_counter() - started:.0f} | |")
        if run.returncode:
            sys.exit(run.returncode)


def replicate(scratch):
    batch(scratch, "make replicate")


def test(_):
    command = ("-m", "pytest", "--nbmake", "--nbmake-timeout=3600", "-n", "3", "--dist=worksteal")
    row("make test", [python(tree, *command)[0] for tree in TREES.values()])


def cohort(scratch):
    """Both models at `paper`, on public scans. The held-out fit does the same work again."""
    python(TREES["ours"], "-c", ENCODE, scratch)
    single = {f"{library}_NUM_THREADS": "1" for library in ("NUMBA", "OMP", "OPENBLAS", "MKL")}

    def fit(run):
        tree, *options = run
        seconds, scores = json.loads(python(TREES[tree], "-c", FIT, scratch / "scans.npz", *options, **single)[1])
        print(*run, f"{seconds:.0f} s; SSIM of FC and lagged FC on fresh noise, Hopf then AHP: {scores}", flush=True)
        return seconds

    runs = [("released", "0"), ("ours", "0", "race")]
    runs += [("ours", scan, schedule) for scan in "234567" for schedule in ("race", "exact")]
    with ThreadPoolExecutor(2) as pool:
        row("One scan's fits at `paper`, CPU time", list(pool.map(fit, runs)))


if __name__ == "__main__":
    cases = {case.__name__: case for case in (slow_waves, lessons, replicate, test, cohort)}
    print("| Work | Released (s) | Ours (s) | Ratio |\n|---|---|---|---|")
    for case in [cases[name] for name in sys.argv[1:] or cases]:
        with tempfile.TemporaryDirectory() as folder:
            case(Path(folder))
