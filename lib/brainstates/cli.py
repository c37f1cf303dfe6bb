"""The `brainstates` command."""

import argparse
import contextlib
import io
import os
import shlex
import shutil
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from tqdm import tqdm

from brainstates import __version__, datasets, paths
from brainstates.batch import SKIP_GRAMMAR
from brainstates.errors import InputError, suggest
from brainstates.manifest import Row, parse_manifest
from brainstates.manifest.nights import nights_of
from brainstates.notebook.data import OURS, find_data
from brainstates.notebook.study import PRESETS, ROLES, Study, all_studies, find_study
from brainstates.readers import stages
from brainstates.readers.spikes import read_spikes
from brainstates.recording import Recording, listing


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="brainstates", description="Replicate brain-state papers from notebooks.")
    top.add_argument("--version", action="version", version=f"brainstates {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run studies and write a report", epilog="Options after -- go to Snakemake.")
    run.add_argument("studies", nargs="*", metavar="STUDY", help="default: all")
    run.add_argument(
        "--data", default="simulated", metavar="simulated|public|original|MANIFEST", help="default: simulated"
    )
    run.add_argument("--yes", action="store_true", help="download the original data without asking")
    run.add_argument("--preset", default="quick", choices=PRESETS, help="default: quick")
    run.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help="a parameter of the notebooks"
    )
    run.add_argument("--roles", metavar=",".join(ROLES), help="only these notebooks and what they need; default: all")
    run.add_argument("--controls", action="store_true", help="also run each study on its controls")
    run.add_argument(
        "--figures",
        default=os.environ.get("BRAINSTATES_FIGURES", ""),
        metavar="pdf,svg,png:DPI",
        help="also save each figure for print",
    )
    run.add_argument("--out", default="results", type=Path, metavar="DIR", help="default: results")
    run.add_argument("--cores", type=int, metavar="N", help="default: all")
    run.set_defaults(command=_run)

    check = commands.add_parser("check", help="show what each row of a manifest would be read as")
    check.add_argument("manifest", type=Path, metavar="MANIFEST")
    check.add_argument("--report", type=Path, metavar="FILE", help="also write a page that shows each recording")
    check.set_defaults(command=_check)

    bids = commands.add_parser("manifest", help="write a manifest for BIDS, fMRIPrep, XCP-D or a paper's own files")
    bids.add_argument("folder", type=Path, metavar="FOLDER")
    bids.add_argument("--out", type=Path, default="manifest.csv", metavar="FILE", help="default: manifest.csv")
    states = bids.add_mutually_exclusive_group()
    states.add_argument(
        "--state", default="", metavar="NAME", help="task, ses, acq, run or a column of participants.tsv"
    )
    states.add_argument(
        "--events", nargs="?", const="trial_type", default="", metavar="COLUMN", help="states from events.tsv"
    )
    bids.add_argument("--shortest-s", type=float, default=10, metavar="S", help="of a stretch of events; default: 10")
    bids.add_argument(
        "--atlas", type=Path, metavar="FILE", help="for fMRI, or its name in XCP-D; default: Schaefer-100"
    )
    bids.add_argument("--space", default="", metavar="NAME", help="for fMRI; default: an MNI space")
    bids.add_argument(
        "--keep", action="extend", nargs="+", default=[], metavar="COLUMN", help="further columns of participants.tsv"
    )
    bids.add_argument("--force", action="store_true", help="overwrite FILE")
    bids.set_defaults(command=_manifest)

    fetch = commands.add_parser("fetch", help="download public data sets")
    fetch.add_argument("datasets", nargs="*", metavar="DATASET", help="default: all")
    fetch.set_defaults(command=_fetch)

    init = commands.add_parser("init", help="make a working copy of the notebooks")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.set_defaults(command=_init)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the command itself, and no caller's process
        exec(SKIP_GRAMMAR)
    words = list(sys.argv[1:] if argv is None else argv)
    cut = words.index("--") if "--" in words else len(words)
    arguments = parser().parse_args(words[:cut])
    arguments.snakemake = words[cut + 1 :]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a subject's name on a terminal that lacks its letters
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Note: {message}", file=sys.stderr)
            return arguments.command(arguments)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        if not error.filename:
            raise
        print(f"Error: {error.filename}: {error.strerror}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nStopped. The same command goes on from here.", file=sys.stderr)
        return 130


def _run(arguments: argparse.Namespace) -> int:
    from brainstates.batch.controls import try_all
    from brainstates.batch.run import run
    from brainstates.notebook.digest import Checksums
    from brainstates.notebook.plan import Plan
    from brainstates.notebook.settings import with_settings
    from brainstates.plots.printing import endings
    from brainstates.results.store import Store

    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = available if arguments.cores is None else arguments.cores
    if cores < 1:
        raise InputError(f"--cores {cores}: give 1 or more.")
    roles = _roles(arguments.roles, arguments.controls)
    names = [Path(word).name for word in arguments.studies + [word for word in arguments.set if word in all_studies()]]
    settings = [word for word in arguments.set if word not in names]
    studies = [find_study(name) for name in dict.fromkeys(names)] or list(all_studies().values())
    store, problems = Store(paths.absolute(arguments.out)), dict[str, str]()
    figures = endings(arguments.figures)
    if arguments.data == "original" and not Path("original").is_file():
        studies = _with_originals(studies, bool(names), settings, arguments.yes)
    elif arguments.data not in OURS:
        widths: list[int] = []
        rows = find_data(studies[0], arguments.data).rows(arguments.preset, 0)
        recordings, problems = _open(rows, lambda _, recording: widths.append(len(recording.channels)))
        for label, problem in problems.items():
            print(f"Problem: {label}: {problem}", file=sys.stderr)
        if not recordings:
            raise InputError(f"{arguments.data}: no recording can be read. Mend the problems above.")
        if not names:
            studies = _suited(studies, {kind for _, kind in recordings}, settings, max(widths))
    checksums = Checksums(store.checksums)
    plans = [
        Plan(
            find_data(study, arguments.data),
            checksums,
            preset=arguments.preset,
            out=str(store.out),
            roles=roles,
            endings=figures,
        )
        for study in studies
    ]
    plans = [plan.without(problems) for plan in with_settings(plans, settings)]
    for plan in plans:
        plan.check()
    if not any(plan.wanted for plan in plans) and arguments.roles:
        where = ", ".join(study.name for study in studies)
        raise InputError(f"--roles {arguments.roles}: {where} has no such notebook for this data. Leave --roles out.")
    if arguments.controls:
        return try_all(plans, store, cores, arguments.snakemake)
    return run(plans, store, cores, arguments.snakemake)[0]


def _roles(text: str | None, controls: bool) -> list[str]:
    roles = list(ROLES) if text is None else [word.strip() for word in text.split(",")]
    if unknown := [word for word in roles if word not in ROLES]:
        raise InputError(f"--roles: no notebook has the role {unknown[0]!r}. {suggest(unknown[0], ROLES)}")
    if controls and set(roles) != set(ROLES):
        raise InputError("--controls tries every claim, so it needs the notebooks of all roles. Leave --roles out.")
    return roles


def _with_originals(studies: list[Study], named: bool, settings: list[str], agreed: bool) -> list[Study]:
    """The studies whose papers' own recordings are open, once those are here."""
    from brainstates.datasets import originals
    from brainstates.notebook.digest import Checksums
    from brainstates.notebook.plan import Plan
    from brainstates.notebook.settings import with_settings

    if closed := [study for study in studies if not (study.original or study.papers_own_data)]:
        if named or closed == studies:
            closed[0].original_data()  # says so
        print(f"Left out {', '.join(study.name for study in closed)}: no open recordings of their papers.")
    studies = [study for study in studies if study not in closed]
    # A faulty setting is refused before the download.
    for plan in with_settings([Plan(find_data(study, "public"), Checksums()) for study in studies], settings):
        if plan.study.original:
            originals.download(plan.study.original, plan.settings.get("subject", ""), ask=not agreed)
    return studies


def _suited(studies: list[Study], kinds: set[str], settings: list[str], most_channels: int) -> list[Study]:
    """Of all studies, those that can analyse every kind of recording in a manifest."""
    if any(setting.startswith("signal=") for setting in settings):  # ready-made activity can have any rate
        kinds = {"wideband"}
    suited = [study for study in studies if not study.suits or kinds <= set(study.suits)]
    suited = [study for study in suited if most_channels >= study.fewest_channels]
    if not suited:
        raise InputError(f"No study suits a mix of {' and '.join(sorted(kinds))}. Split the manifest, or name a study.")
    if len(suited) < len(studies):
        print(
            f"These recordings suit {', '.join(study.name for study in suited)}. Name a study to choose for yourself."
        )
    return suited


def _open(
    rows: list[Row], visit: Callable[[Row, Recording], None] | None = None
) -> tuple[list[tuple[str, str]], dict[str, str]]:
    """A description and the kind of each row that can be read, and a message under the label of each other."""
    recordings, problems = [], {}
    for row in tqdm(rows, "Reading", unit="recording", leave=False, disable=None):
        try:
            recording = row.load()
            if row.spikes:
                read_spikes(Path(row.spikes))
            if visit:
                visit(row, recording)
            recordings.append((f"{row.label}: {recording}", recording.kind))
        except InputError as error:
            problems[row.label] = str(error)
    return recordings, problems


def _check(arguments: argparse.Namespace) -> int:
    rows, faulty = parse_manifest(arguments.manifest)
    if report := arguments.report:
        from brainstates.report import check_report

        if report.suffix.lower() not in (".html", ".htm") or report.is_dir():
            raise InputError(f"--report {report}: the report is a web page. Give a file name that ends in .html.")
        _write(report, lambda: report.parent.mkdir(parents=True, exist_ok=True))
    looks = []
    recordings, problems = _open(rows, (lambda *one: looks.append(check_report.look_at(*one))) if report else None)
    unreadable = [f"{label}: {problem}" for label, problem in problems.items()]
    descriptions = [description for description, _ in recordings]
    print(*descriptions, *(f"Problem: {problem}" for problem in faulty + unreadable), sep="\n")
    nights = {}
    for row in nights_of(rows):
        with contextlib.suppress(InputError):  # its stages have told the problem
            night = row.open()
            simulated = " (simulated)" * row.marked_simulated
            print(text := f"Stages of {row.label}{simulated}: {stages.summary(night)}")
            nights[text] = night
    print(f"{len(descriptions)} of {len(rows) + len(faulty)} rows can be read.")
    if report:
        check_report.flag_outsiders(looks)
        _write(report, lambda: check_report.write(report, arguments.manifest, rows, looks, faulty + unreadable, nights))
        print(
            *(f"Flag: {look.row.label}: {flag}\n" for look in looks for flag in look.flags), f"Wrote {report}", sep=""
        )
    return 1 if faulty or unreadable else 0


def _write(path: Path, save: Callable[[], None]) -> None:
    try:
        save()
    except OSError as error:
        raise InputError(f"{path}: cannot write there ({error.strerror}). Choose another place.") from None


def _manifest(arguments: argparse.Namespace) -> int:
    from brainstates.datasets import loaders, originals
    from brainstates.manifest import bids

    out, folder = arguments.out, arguments.folder
    if out.exists() and not arguments.force:
        raise InputError(f"{out}: exists already, and was left as it is. Give another --out, or add --force.")
    if out.suffix.lower() == ".xlsx":
        raise InputError(f"{out}: the manifest is written as CSV. Give a file name that ends in .csv.")
    options = {name: getattr(arguments, name) for name in ("state", "events", "atlas", "space", "keep")}
    if (draft := originals.draft(folder)) and (given := [name for name, value in options.items() if value]):
        raise InputError(f"{folder}: holds a paper's own files, and --{given[0]} is for BIDS. Leave it out.")
    draft = draft or bids.draft(folder, loaders.schaefer_file, **options, shortest_s=arguments.shortest_s)
    for line in draft.omissions():
        print(line)
    if not draft.rows:
        raise InputError(f"{folder}: no recording is left, so no manifest was written. Mend the problems above.")
    _write(out, lambda: draft.save(out))
    states = listing(list(dict.fromkeys(row["state"] for row in draft.rows)))
    people = len({row["subject"] for row in draft.rows})
    print(*draft.notes, f"Wrote {out}: {len(draft.rows)} rows, {people} subjects; states: {states}.", sep="\n")
    print(f"Next: brainstates check {shlex.quote(str(out))} --report check.html")
    return 0


def _fetch(arguments: argparse.Namespace) -> int:
    names = arguments.datasets or list(datasets.catalogue())
    counts = {name: len(datasets.listed_files(name)) for name in names}
    for name, count in counts.items():
        entry = datasets.catalogue()[name]
        print(f"{name}: {count} verified in {datasets.fetch(name)}\n  {entry['credit']}. Terms: {entry['terms']}.")
    return 0


def _copy_new(source: str, target: str) -> None:
    if source.endswith(".png") and not Path(target).exists():
        shutil.copyfile(source, target)


def _init(arguments: argparse.Namespace) -> int:
    target = arguments.folder / "notebooks"
    if target.exists():
        raise InputError(f"{target}: exists already, and nothing was copied over it. Choose a new folder.")
    try:
        shutil.copytree(paths.SHIPPED / "notebooks", target, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        shutil.copytree(
            paths.SHIPPED / "figures", target.with_name("figures"), dirs_exist_ok=True, copy_function=_copy_new
        )
    except OSError as error:
        raise InputError(f"{target}: cannot write there ({error}). Choose another folder.") from None
    print(f"The notebooks are in {target}. Inside {arguments.folder}, `brainstates run` uses this copy.")
    print(f"It belongs to brainstates {__version__}. After an upgrade, make a new copy and carry your edits over.")
    return 0
