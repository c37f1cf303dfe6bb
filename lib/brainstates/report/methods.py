"""`methods.md`: a run in sentences. Every value in it comes from what the run's jobs recorded."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from brainstates.manifest import KEYS, MARKS
from brainstates.notebook.data import IN_MEMORY, OURS
from brainstates.recording import listing
from brainstates.report.finished import FinishedStudy
from brainstates.results import Result

BLANK = re.compile(r"\{([\w.]+)(?:\|([^}]*))?\}")  # {parameter}, {table.column}, or {name|words for no value}
PROJECT = "brainstates: notebook replications of five papers on brain states"
PACKAGES = ("numpy", "scipy", "numba", "pandas", "scikit-learn", "mne", "matplotlib")
OF_A_STUDY = {"latent_models": ("tensorflow", "tensorflow-cpu", "umap-learn", "hdbscan"), "ising": ("nilearn",)}
HYPNOGRAMS = {MARKS: "the files' own marks", "file": "a file of its own"}
TOLD_ELSEWHERE = (*KEYS, "data", "preset", "seed", "control")


def describe(studies: Sequence[FinishedStudy], provenance: Mapping[str, Any]) -> str:
    """`provenance` is the content of `run.json`."""
    parts = ["# Methods", "Made from this run's own record. Check it against your study before you quote it."]
    versions, records = provenance["packages"], [study.record for study in studies]
    for study, record in zip(studies, records):
        parts += [f"## {record.title} (`{record.name}`)", _plain(f"**Data.** {_data(study)}")]
        parts.append(_plain(f"**Analysis.** {_analysis(study)}"))
        parts += ["**Left out.**", "\n".join(_plain(f"- {line}") for line in _left_out(study) or ["Nothing."])]
        parts.append(_plain(f"**Parameters.** {_parameters(study)}"))
        if record.version != versions["brainstates"]:
            parts.append(f"This study was run with brainstates {record.version}, and not with the software below.")
    names = [*PACKAGES, *(name for record in records for name in OF_A_STUDY.get(record.name, ()))]
    listed = ", ".join(f"{name} {versions[name]}" for name in names if versions.get(name, "absent") != "absent")
    software = f"brainstates {versions['brainstates']}, Python {provenance['python']}, {listed}."
    parts += ["## Software", f"{software} `run.json` has all versions, and the inputs' checksums."]
    cited = [record.paper for record in records if record.paper and not record.paper.startswith("No paper")]
    cited += [paper for record in records for paper in record.borrowed_papers]
    cited += [f"Data: {credit}" for study in studies for credit in study.credits]
    if any(study.record.data not in OURS and not study.credits for study in studies):
        cited.append("Data: the source of your own recordings.")
    cited.append(f"The brainstates developers: {PROJECT}, version {versions['brainstates']}.")
    return "\n\n".join([*parts, "## What to cite", "\n".join(f"- {line}" for line in dict.fromkeys(cited))]) + "\n"


def _plain(text: str) -> str:
    """On one line, and without the tags that a user's names might form."""
    return " ".join(text.split()).replace("<", "&lt;")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _in_words(values: Iterable[Any]) -> str:
    """What several jobs or recordings have: `8`, `6 to 8` or `a, b`. Empty if they have nothing."""
    known = [value for value in values if isinstance(value, list) or not (value == "" or pd.isna(value))]
    if known and all(isinstance(value, int | float) and not isinstance(value, bool) for value in known):
        low, high = (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" for value in (min(known), max(known)))
        return low if low == high else f"{low} to {high}"
    return listing(list(dict.fromkeys(filter(None, map(_word, known)))), 16)


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ("–" if all(isinstance(one, float) for one in value) else ", ").join(_in_words([one]) for one in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _found(study: FinishedStudy) -> dict[str, dict[str, Any]]:
    return {label: facts for _, result in study.done for label, facts in result.record["recordings"].items()}


def _data(study: FinishedStudy) -> str:
    record, rows = study.record, study.record.recordings
    source = "simulated, and say nothing about brains" if study.simulated else study.data_label
    if not study.simulated and not study.credits and record.data != "public":
        source = "given in Python" if record.data == IN_MEMORY else f"those of {source}"
    states = listing(list(dict.fromkeys(row["key"]["state"] for row in rows)), 20)
    text = f"The data were {source}: {_count(len(rows), 'recording')} of "
    text += f"{_count(len({row['key']['subject'] for row in rows}), 'subject')} (states: {states})."
    if found := list(_found(study).values()):
        channels, rate, good = (_in_words(one[name] for one in found) for name in ("n_channels", "rate_hz", "good_s"))
        text += f" Each had {channels} channels or regions at {rate} Hz, and {good} s of good time."
    if staged := [row for row in rows if row["stages"]]:
        sources = _in_words(HYPNOGRAMS.get(row["stages"], row["stages"]) for row in staged)
        codes = _in_words(row["stage_codes"] for row in staged)
        text += f" Stages came from a hypnogram ({sources}{f'; {codes}' * bool(codes)}). The bouts of each stage were"
        text += " pooled, no window reached from one into the next, and unscored time was not used."
    control = f" The control {record.control} took the place of these recordings." if record.control else ""
    return text + control if rows else "No recordings were analysed."


def _analysis(study: FinishedStudy) -> str:
    """A notebook's sentence stands under the name of a table, and only if a job has saved that table."""
    sentences = []
    for name, notebook in study.record.notebooks.items():
        for table, sentence in notebook["methods"].items():
            results = [
                result for job, result in study.done if job.notebook == name and table in result.record["tables"]
            ]
            sentences += [fill(sentence, results)] if results else []
    verdicts = Counter(row["verdict"] for row in study.claims)
    if verdicts:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
        tried = f", and tried against the controls {', '.join(study.trials)}" if study.trials else ""
        untried = " The controls were not run." * bool(study.record.controls and not tried)
        sentences.append(f"Claims were judged by the criteria in `claims.csv` ({counts}){tried}.{untried}")
    departures = ["`departures.csv` lists where the method differs from the paper's."] * bool(study.departures)
    return " ".join(sentences + departures if sentences else ["No analysis has finished."])


def fill(sentence: str, results: Sequence[Result]) -> str:
    def value(blank: re.Match[str]) -> str:
        name, _, column = blank[1].partition(".")
        if column:
            tables = [one.table(name) for one in results if name in one.record["tables"]]
            values = [cell for table in tables if column in table for cell in table[column].tolist()]
        else:
            values = [one.record["parameters"].get(name) for one in results]
        return _in_words(values) or ("(not recorded)" if blank[2] is None else blank[2])

    return BLANK.sub(value, sentence)


def _left_out(study: FinishedStudy) -> list[str]:
    lines, found = [], _found(study)
    if lacking := [job for job in study.jobs if not job.result]:
        names = listing(list(dict.fromkeys(job.notebook for job in lacking)))
        lines.append(f"**This run is incomplete**: {_count(len(lacking), 'notebook run')} without a result ({names}).")
    for label, reason in study.record.left_out.items():
        lines.append(f"**This run is incomplete**, since it lacks the recording {label}: {reason}")
    for reason in dict.fromkeys(reason for facts in found.values() for reason in facts["left_out"]):
        counts = [facts["left_out"][reason] for facts in found.values() if reason in facts["left_out"]]
        lines.append(f"Channels ({reason}): {_in_words(counts)} in each of {_count(len(counts), 'recording')}.")
    if spoiled := [facts for facts in found.values() if facts["bad_s"] > 0.01]:
        reasons = listing(list(dict.fromkeys(reason for facts in spoiled for reason in facts["bad_reasons"])), 6)
        total = sum(facts["bad_s"] for facts in spoiled)
        lines.append(f"Bad time ({reasons}): {total:,.1f} s in all, in {_count(len(spoiled), 'recording')}.")
    for (step, reason), jobs in study.skipped.items():
        where = listing(list(dict.fromkeys(" · ".join(filter(None, [job.notebook, job.label])) for job in jobs)), 3)
        lines.append(f"Skipped {step}: {reason} ({where})")
    return lines


def _parameters(study: FinishedStudy) -> str:
    values: dict[str, list[Any]] = {}
    for _, result in study.done:
        for name, value in result.record["parameters"].items():
            values.setdefault(name, []).append(value)
    words = {name: _in_words(own) for name, own in values.items() if name not in TOLD_ELSEWHERE}
    given = "; ".join(f"`{name}` {word}" for name, word in words.items() if word)
    seeds = ", ".join(map(str, dict.fromkeys(values.get("seed", ["none"]))))
    return f"Preset `{study.record.preset}`, seed {seeds}. {given}{'.' * bool(given)} The others were left empty."
