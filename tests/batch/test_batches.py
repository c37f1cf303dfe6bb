"""`brainstates run` on a small study that is added as a user would add one."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from brainstates import paths
from brainstates.batch import job_limits
from brainstates.cli import main
from brainstates.notebook.settings import convert
from brainstates.notebook.study import find_study
from brainstates.results import read_table
from toy_study import DECLARATION, ODD, edit


def stamps(out):
    return {path.parent: path.stat().st_mtime_ns for path in out.glob("toy/*/*/result.json")}


def test_figures_for_print_are_made_when_asked_for_and_then_kept(toy, tmp_path, capsys):
    drawing = 'from brainstates.plots.style import panels\njob.show(panels()[0], "axes", "Empty.")\njob.finish()'
    edit(tmp_path / "notebooks/toy/02_sum.py", "job.finish()", drawing)
    command, folder = ["run", "--data", toy], tmp_path / "results/toy/02_sum/all"
    assert main([*command, "--figures", "jpg"]) == 2 and "Give pdf, svg or png" in capsys.readouterr().err
    assert main(command) == 0 and [path.name for path in folder.glob("axes*")] == ["axes.png"]
    first = stamps(tmp_path / "results")
    assert main([*command, "--figures", "pdf,svg,png:200"]) == 0
    second = stamps(tmp_path / "results")
    assert [path for path in first if first[path] != second[path]] == [folder]  # the others have no figures
    assert main(command) == 0 and stamps(tmp_path / "results") == second
    assert {path.name for path in folder.glob("axes*")} == {"axes.png", "axes.pdf", "axes.svg", "axes.200dpi.png"}


def test_failure_resume_and_reruns(toy, tmp_path, capsys):
    out = tmp_path / "my {results}"
    command = ["run", "--data", toy, "--out", str(out), "--set", "gain=2"]
    source = (tmp_path / "notebooks/toy/01_measure.py").read_bytes()

    (tmp_path / "1.npy").rename(tmp_path / "away.npy")
    assert main(command) == 1
    assert "1.npy: no such file" in capsys.readouterr().err and read_table(out / "claims.csv")["ours"].tolist() == [2]
    assert not (out / "toy/summary.csv").exists() and len(read_table(out / "toy/summary.partial.csv")) == 1
    assert not paths.read_json(out / "run.json")["complete"] and "incomplete" in (out / "index.html").read_text()
    assert "This run is incomplete" in (out / "methods.md").read_text()
    first = {folder: stamp for folder, stamp in stamps(out).items() if folder.parent.name == "01_measure"}

    (tmp_path / "away.npy").rename(tmp_path / "1.npy")
    assert main(command) == 0
    assert capsys.readouterr().out.splitlines()[-1] == f"Report: {out / 'index.html'}"
    assert first.items() < stamps(out).items() and not (out / "toy/summary.partial.csv").exists()
    summary = read_table(out / "toy/summary.csv", text=["age"])
    assert summary[["subject", "state", "mean", "age"]].values.tolist() == [
        ["01", "deep", 2, "07"],
        [*ODD.values(), 4, ""],
    ]
    claim = read_table(out / "claims.csv").iloc[0]
    assert (claim["ours"], claim["verdict"]) == (6, "consistent") and "<math" in (out / claim["notebook"]).read_text()
    assert all("<b>Müller" not in page.read_text() for page in out.rglob("*.html"))
    record = paths.read_json(out / "run.json")
    assert record["complete"] and record["packages"]["numpy"] == np.__version__
    assert record["studies"]["toy"]["inputs"]["01, deep"] == [paths.sha256(tmp_path / "0.npy")]
    assert (tmp_path / "notebooks/toy/01_measure.py").read_bytes() == source

    before = stamps(out)
    (tmp_path / "0.npy").touch()
    assert main(command) == 0 and stamps(out) == before

    lines = (tmp_path / "manifest.csv").read_text().splitlines()
    (tmp_path / "manifest.csv").write_text("\n".join(lines[:2]))
    assert main([*command, "power=3"]) == 0
    assert [folder.parent.name for folder, stamp in stamps(out).items() if stamp != before[folder]] == ["02_sum"]
    assert len(read_table(out / "toy/summary.csv")) == 1 and read_table(out / "claims.csv")["ours"][0] == 8


def test_the_same_command_continues_after_a_kill(toy, tmp_path, capsys):
    command = ["run", "--data", toy, "--set", "subject=01"]
    (tmp_path / "hold").touch()
    process = subprocess.Popen([sys.executable, "-m", "brainstates", *command])
    while not (tmp_path / "held").exists():
        assert process.poll() is None
        time.sleep(0.1)
    assert main(command) == 2 and "another run is writing here" in capsys.readouterr().err
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    assert not paths.read_json(tmp_path / "results/run.json")["complete"]
    (tmp_path / "hold").unlink()
    assert main(command) == 0
    assert read_table(tmp_path / "results/toy/summary.csv")["subject"].tolist() == ["01"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["slow_waves", "--set", "windows=0.3"], "Did you mean 'window_s'"),
        (["slow_waves", "--set", "features=singed"], "Did you mean 'signed'"),
        (["slow_waves", "--set", "n_modes=2.5"], "takes a whole number"),
        (["slow_waves", "--set", "window_s=-1"], "above zero"),
        (["slow_waves", "--set", "window_s"], "has no value"),
        (["slow_waves", "--set", "preset=paper"], "--preset paper"),
        (["slow_waves", "--set", "subject=1"], "Did you mean '01'"),
        (["wavelet_sync", "--set", "swd_hz=10,5"], "two rising frequencies"),
        (["slow_wave"], "Did you mean 'slow_waves'"),
        (["slow_waves", "--data", "pubic"], "simulated, public, original, or the path of a manifest"),
        (["slow_waves", "--out", str(paths.SHIPPED / "notebooks")], "among the source notebooks"),
    ],
)
def test_mistakes_stop_before_anything_is_written(tmp_path, capsys, arguments, message):
    assert main(["run", "--out", str(tmp_path / "out"), *arguments]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "default", "expected"),
    [("01", "", "01"), ("1", 0.5, 1.0), ("07", 3, 7), ("No", True, False), ("auto", None, None), ("1.5", None, 1.5)]
    + [("01, b c", ["x"], ["01", "b c"]), ("[1,2]", [0.5], [1.0, 2.0])],
)
def test_values_take_the_type_of_the_default(text, default, expected):
    assert repr(convert(find_study("slow_waves"), "x", text, default)) == repr(expected)


def test_plain_papermill_keeps_subject_01(tmp_path):
    notebook = paths.SHIPPED / "notebooks/slow_waves/02_cluster_waves.ipynb"
    options = ["-p", "subject", "02", "-p", "state", "light", "-p", "out", "here", "-p", "features", "signed"]
    subprocess.run([sys.executable, "-m", "papermill", notebook, "executed.ipynb", *options], cwd=tmp_path, check=True)
    summary = read_table(tmp_path / "here/slow_waves/02_cluster_waves/02_light/summary.csv").iloc[0]
    assert (summary["subject"], summary["data"]) == ("02", "simulated")
    assert summary["onsets_found"] >= 0.95 and summary["rand_index"] >= 0.9


def test_an_edit_reruns_what_rests_on_it_and_cores_change_nothing(toy, tmp_path):
    assert main(["run", "--data", toy, "--cores", "1"]) == 0
    out, source = tmp_path / "results", tmp_path / "notebooks/toy/02_sum.py"
    before, table = stamps(out), (out / "toy/summary.csv").read_bytes()
    source.write_text(source.read_text().replace("It is positive", "It is above zero"))
    shutil.rmtree(out / "toy/01_measure/01_deep")
    assert main(["run", "--data", toy, "--cores", "2"]) == 0
    assert {folder.name for folder, stamp in stamps(out).items() if stamp != before[folder]} == {"01_deep", "all"}
    assert (out / "toy/summary.csv").read_bytes() == table and "above zero" in (out / "claims.csv").read_text()


def test_an_input_among_the_results_is_never_overwritten(tmp_path, capsys):
    encoder = tmp_path / "latent_models/02_encode_scans/all/encoder.npz"
    encoder.parent.mkdir(parents=True)
    encoder.write_bytes(b"weights")
    assert main(["run", "latent_models", "--out", str(tmp_path), "--set", f"encoder={encoder}"]) == 2
    assert "would move it aside" in capsys.readouterr().err and encoder.read_bytes() == b"weights"


def test_threads_and_resources_that_jobs_ask_for(tmp_path, capfd):
    assert main(["run", "ising", "--cores", "6", "--out", str(tmp_path), "--", "--dry-run"]) == 0
    rules = dict(re.findall(r"rule ising_(\d\d)(.*?resources:.*?)\n", "".join(capfd.readouterr()), re.DOTALL))
    assert "threads: 6" in rules["01"] and "threads" not in rules["04"]  # four fits share the six cores
    study = find_study("ising")
    asked = job_limits.asked(study, "02_measure_isc", {}, study.rows("simulated"))
    assert f"mem_mb={asked['mem_mb']}" in rules["02"] and f"runtime={asked['runtime']}" in rules["02"]
    assert not list(tmp_path.iterdir())


def test_without_a_name_only_studies_that_suit_the_recordings_run(manifest, tmp_path, capfd):
    data = manifest({"values": np.zeros((4, 100)), "rate_hz": 5000})
    assert main(["run", "--data", data, "--out", str(tmp_path / "out"), "--", "-n"]) == 0
    assert "These recordings suit slow_waves." in capfd.readouterr().out


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
@pytest.mark.parametrize("variable", ["", "BRAINSTATES_FORK", "TMPDIR"])
def test_jobs_are_forked_unless_that_is_turned_off_or_cannot_be(toy, tmp_path, monkeypatch, variable):
    (long := tmp_path / ("x" * 110)).mkdir()  # too long for a socket's name
    if variable:
        monkeypatch.setenv(variable, {"BRAINSTATES_FORK": "0", "TMPDIR": str(long)}[variable])
    with_lines(
        tmp_path,
        """import sys
facts = dict(forked="brainstates.batch.preload" in sys.modules, grammar=sys.modules["rfc3987_syntax"] is not None)
job.table("process", pd.DataFrame([facts]))""",
    )
    edit(tmp_path / "notebooks/toy/study.toml", "needs =", 'role = "check"\nneeds =')
    assert main(["run", "--data", toy, "--set", "subject=01", "--roles", "lesson"]) == 0
    ((forked, grammar),) = read_table(tmp_path / "results/toy/process.partial.csv")[["forked", "grammar"]].to_numpy()
    assert not grammar
    if variable != "TMPDIR":  # newer Pythons move the socket out of such a folder
        assert forked == (not variable)


def with_lines(tmp_path, lines):
    source = tmp_path / "notebooks/toy/01_measure.py"
    source.write_text(source.read_text().replace("job.finish()", lines + "\njob.finish()"))


def test_jobs_share_no_state_and_keep_within_the_memory(toy, tmp_path, monkeypatch):
    with_lines(
        tmp_path,
        """import numba, numpy as np
seen = dict(marked=hasattr(np, "mark") or "MARK" in os.environ, draw=np.random.rand(), threads=numba.get_num_threads())
np.mark = os.environ["MARK"] = "set"
began = time.time()
time.sleep(1)
job.table("seen", pd.DataFrame([seen | dict(began=began, ended=time.time())]))""",
    )
    declaration = tmp_path / "notebooks/toy/study.toml"
    declaration.write_text(DECLARATION.replace("per =", "threaded = true\nper ="))
    monkeypatch.setattr("brainstates.batch.job_limits.machine_mb", lambda: 1000)  # less than one job asks for
    assert main(["run", "--data", toy, "--cores", "6"]) == 0
    seen = read_table(tmp_path / "results/toy/seen.csv")
    assert not seen["marked"].any() and seen["draw"].nunique() == 2 and seen["threads"].tolist() == [3, 3]
    assert seen["ended"].min() < seen["began"].max()


def test_a_killed_job_is_reported_with_the_remedy(toy, tmp_path, capsys):
    with_lines(tmp_path, "if subject == '01': os.kill(os.getpid(), 9); time.sleep(60)")
    assert main(["run", "--data", toy, "--", "--set-resources", "toy_01_measure:runtime=7"]) == 1
    error = capsys.readouterr().err
    assert "was killed" in error and "asked for 7 minutes" in error and "toy_01_measure:runtime=28" in error
    page = (tmp_path / "results/index.html").read_text()
    links = re.findall(r'href="(toy/[^"]+)"', page)
    assert "was killed" in page and links and all((tmp_path / "results" / link).is_file() for link in links)
    assert len(read_table(tmp_path / "results/toy/summary.partial.csv")) == 1


NEEDS_SLURM = pytest.mark.skipif(not os.environ.get("BRAINSTATES_TEST_SLURM"), reason="run by tests/with_slurm.sh")
SLURM = ["--profile", "slurm", "--slurm-no-account", "--slurm-status-command=squeue"]
SLURM += ["--slurm-init-seconds-before-status-checks=5"]


@NEEDS_SLURM
def test_on_slurm_out_of_time(toy, tmp_path, capsys):
    (tmp_path / "hold").touch()
    assert main(["run", "--data", toy, "--", *SLURM, "--set-resources", "toy_01_measure:runtime=1"]) == 1
    assert "was killed" in capsys.readouterr().err


@NEEDS_SLURM
def test_on_slurm(toy, tmp_path):
    assert main(["run", "--data", toy, "--", *SLURM, "--slurm-keep-successful-logs"]) == 0
    assert len(list(tmp_path.glob("results/.snakemake/slurm_logs/rule_toy*"))) == 2
    assert read_table(tmp_path / "results/toy/summary.csv")["mean"].tolist() == [1, 2]
