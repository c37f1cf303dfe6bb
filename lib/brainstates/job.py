"""A notebook's link to the outside: its recordings, the results before it, and where its own go."""

import html
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import HTML, Image, display
from matplotlib.figure import Figure

from brainstates import paths, states
from brainstates.errors import InputError, suggest
from brainstates.manifest import KEYS, Row, distinct, select
from brainstates.notebook.by_hand import ByHand
from brainstates.notebook.planned_job import for_record
from brainstates.notebook.runner import RUNNING, Attempt, Stop
from brainstates.notebook.study import find_study
from brainstates.plots import printing, style
from brainstates.plots.widgets import add_slider
from brainstates.recording import Recording
from brainstates.report import latest
from brainstates.results import Result, claims, text_columns, write_table


class Job:
    """One run of one notebook: `job = Job("study/NN_name", globals())`, below the parameters cell.

    `rows` are the manifest rows of this run. Figures, tables, arrays and claims go to `folder`, and become the
    notebook's result when `finish` is called.
    """

    def __init__(self, notebook: str, namespace: dict[str, Any]) -> None:
        self._attempt: Attempt = RUNNING.get() or _by_hand(notebook, namespace)
        self._plan = self._attempt.job
        if notebook != self._plan.source.name:
            raise InputError(
                f'{self._plan.source.stem}: calls itself "{notebook}". Write Job("{self._plan.source.name}", …).'
            )
        self.study, self.name, self.key = self._plan.study, self._plan.notebook, self._plan.key
        self.data, self.control = self._plan.data, self._plan.control
        self.rows = list(map(replace, self._plan.rows))  # copies, which note what this job reads
        self.colours = style.state_colours(self._plan.states)
        self.original = self.study.on_original(self.rows)
        """Whether the rows are the paper's own recordings, or a rehearsal of them."""
        self._record: dict[str, Any] = {"tables": {}, "figures": {}, "claims": {}, "effects": {}, "skipped": {}}
        self._off_design_before: set[str] = set()
        self._draws: dict[str, Any] = {}
        style.use()

    # What the run is about

    @property
    def parameters(self) -> dict[str, Any]:
        return self._attempt.parameters()

    @property
    def folder(self) -> Path:
        return self._attempt.folder

    @property
    def row(self) -> Row:
        return self.rows[0]

    @property
    def states(self) -> list[str]:
        return distinct(self.rows, "state")

    @property
    def label(self) -> str:
        """What the data is, for figures and tables."""
        self._attempt.check_label()
        if self.control:
            kind = f"Control {self.control}, in place of the data ({self.data})"
        else:
            kind = "Simulated data" if self.data == "simulated" else f"Real data ({self.data})"
        return " · ".join([kind, *filter(None, self.key.values())])

    def reference(self, state: str) -> str:
        """The state that `reference_state` names. If that is empty: one with a waking name, or else the first."""
        if state == "":
            state = [*states.usual_waking(self.states), *self.states][0]
            print(f"The reference state is '{state}'. Set reference_state to choose another.")
        return select(self.rows, state=state)[0].state

    def rewind(self, rng: np.random.Generator, step: str) -> None:
        """Let a cell that is run again draw the same numbers: put `rng` back to where it was when `step` first ran."""
        key = f"{step} {rng.bit_generator.seed_seq}"
        rng.bit_generator.state = self._draws.setdefault(key, rng.bit_generator.state)

    # Recordings

    def load(self) -> Recording:
        """The recording of a notebook that runs once for each. Says what was read."""
        recording = self.row.load()
        print(f"{self.label}\n{recording}")
        return recording

    def recordings(
        self, needed_s: float, purpose: str, shortest_s: float = 0.0, rows: Sequence[Row] | None = None
    ) -> Iterator[tuple[Row, Recording]]:
        """Each row with its recording, but not a night's stage with too little good time. Stops if none is left."""
        skipped = 0
        for row in self.rows if rows is None else rows:
            recording = row.load()
            try:
                if row.stage:
                    recording.require(needed_s, purpose, shortest_s)
            except InputError:
                good_s = sum(piece.duration_s for piece in recording.pieces(shortest_s))
                unbroken = f" in stretches of {shortest_s:.3g} s or more" if shortest_s else ""
                needs = f"{purpose} needs {needed_s:.3g} s"
                self.skip(row.label, f"it has {good_s:.3g} s of good time{unbroken}, and {needs}.")
                skipped += 1
            else:
                yield row, recording
        if skipped == len(self.rows):
            self.stop("there is too little good time.")

    def load_enough(self, needed_s: float, purpose: str, shortest_s: float = 0.0) -> Recording:
        """The recording of a notebook that runs once for each. Stops at a night's stage with too little good time."""
        return next(self.recordings(needed_s, purpose, shortest_s))[1]

    def under_control(self, rows: list[Row]) -> list[Row]:
        """`rows` has passed through this. Recordings that a notebook fetches for itself must do so too."""
        return self.study.under_control(rows, self.control, self.parameters.get("seed", 0))

    # Other notebooks

    def gather(self, name: str, having: str = "") -> list[Result]:
        """The results of an earlier notebook for this run's rows. With `having`, only those that have that table."""
        if name not in self.study.notebooks[self.name].needs:
            raise InputError(f"{self.study.folder}/study.toml: {self.name} does not need {name}. Add it to `needs`.")
        results = self._attempt.results_of(name)
        for result in results:
            self._off_design_before.update(result.record.get("off_design", []))
        print(textwrap.fill(f"The results of {name} have {_parameters_of(results)}", 80, subsequent_indent="  "))
        if having and not (results := [result for result in results if having in result.record["tables"]]):
            self.stop(f"{name} has no result for any recording, and says why.")
        return results

    def borrow(self, name: str) -> Any:
        """The functions in another notebook's cells tagged `shared`. An edit there takes effect here."""
        return self._attempt.lender(self.study.stem(name)).shared(self._plan.settings | self.parameters)

    # Figures, tables and arrays

    def show(self, figure: Figure, name: str, caption: str, label: str = "", live: bool = False) -> Any:
        """Mark a figure with its data, save it as `name.png`, and display it. A `live` one can be replaced."""
        plt.close(figure)  # or Jupyter would show it too, without a label
        self._attempt.check_label()
        if not self._plan.draws:
            return None
        style.stamp(figure, label or self.label)
        with paths.writing(self.folder / f"{name}.png") as file:
            style.save(figure, file)
            for ending, dpi in self._plan.endings.items():
                printing.save(figure, self.folder / f"{name}{ending}", dpi)
        if self._attempt.figures is not None:
            self._attempt.figures[name] = figure
        self._record["figures"][name] = caption
        handle = display(Image(file.read_bytes(), alt=caption), metadata={"file": file.name}, display_id=live or None)
        display(HTML(f'<p style="opacity: 0.7; font-size: 0.9em">{html.escape(caption)}</p>'))
        return handle

    def explore(self, draw: Callable[..., Figure], name: str, caption: str, **choices: Sequence[float]) -> None:
        """Show `draw` at the middle one of a parameter's choices, and in JupyterLab a slider that draws the others."""
        ((parameter, values),) = choices.items()
        handle = self.show(draw(values[len(values) // 2]), name, caption, live=True)
        if isinstance(self._attempt, ByHand) and not self.parameters.get("out"):
            add_slider(handle, draw, lambda: self.label, parameter, values)

    def table(self, name: str, table: pd.DataFrame, metadata: bool = False, rows: int = 12, label: str = "") -> None:
        """Save a table with this run's key and data label, and display its first rows.

        With `metadata`, the manifest's other columns are joined on by subject and state. A table of other recordings
        than the run's has its own column `data`, and a `label` to be displayed under.
        """
        self.display(table, f"{name}.csv", rows, label)
        key = pd.DataFrame({k: v for k, v in self.key.items() if k not in table}, index=table.index, dtype=str)
        saved = pd.concat([key, table], axis=1).assign(data=table.get("data", self.data))
        if self.control:
            saved["data"] = [claims.controlled(text, self.control) for text in saved["data"]]
        if metadata:
            facts = pd.DataFrame([row.metadata for row in self.rows], dtype=str)
            facts = facts.rename(columns=lambda column: f"metadata_{column}" if column in saved else column)
            on = [column for column in KEYS if column in saved]
            facts[on] = [[row.key[column] for column in on] for row in self.rows]
            saved = saved.merge(facts.drop_duplicates(on), on=on, how="left")
        write_table(self.folder / f"{name}.csv", saved)
        self._record["tables"][name] = text_columns(saved)

    def display(self, table: pd.DataFrame, title: str, rows: int = 40, label: str = "") -> None:
        """Display a table under its data label, without saving it."""
        self._attempt.check_label()
        label = html.escape(label or self.label)
        if self._plan.draws and rows:
            more = f", first {rows} of {len(table)} rows" if len(table) > rows else ""
            shown = table.head(rows).rename_axis(columns=None)
            body = shown.to_html(index=False, border=0, na_rep="–", float_format="{:.3g}".format)
            display(HTML(f"<p><b>{html.escape(title)}</b> ({label}{more})</p>{body}"))

    def arrays(self, name: str, **arrays: Any) -> None:
        self._attempt.check_label()
        with paths.writing(self.folder / f"{name}.npz") as file:
            np.savez(file, allow_pickle=False, **arrays)

    # Claims and departures

    def show_criteria(self) -> None:
        """Display what this notebook's claims in `claims.toml` must meet."""
        rows = [(claim.claim, claim.origin, claim.criterion) for claim in self.study.claims[self.name].values()]
        with pd.option_context("display.max_colwidth", None):
            self.display(pd.DataFrame(rows, columns=["claim", "origin", "criterion"]), "Criteria")

    def judge(self, evidence: Mapping[str, claims.Estimate], **notes: str) -> None:
        """Decide and display this notebook's claims in `claims.toml`. One without evidence is untested.

        Evidence is named by the claim's key, or `key: part` where several parts must all hold. A note follows the
        number in the column `ours`.
        """
        self._record["claims"] |= self._judged(evidence, notes)
        self.show_claims()

    def claim(
        self,
        claim: str,
        published: str,
        ours: str,
        agrees: bool | None,
        needs: str = "",
        kind: str = "planted",
        origin: str = "",
    ) -> None:
        """Record a claim that has no interval. `agrees` is None where the data cannot decide; `needs` names what can.

        `kind` says what agreement means on simulated data: a `planted` effect is recovered, a `model` result is
        replicated, and an `empirical` claim, which the simulator does not speak to, stays untested.
        `origin` is `paper` or `added`; if it is empty, a claim that was `published` as "not tested" is `added`.
        """
        self._record["claims"][claim] = claims.stated(
            self._setting, claim, published, ours, agrees, needs, kind, origin
        )

    def show_claims(self) -> None:
        rows = [row | {"95% interval": claims.interval_text(row)} for row in self._record["claims"].values()]
        columns = ["claim", "origin", "published", "ours", "95% interval", "verdict"]
        if any(row["also_met_by"] for row in rows):
            columns.append("also_met_by")
        with pd.option_context("display.max_colwidth", None):
            self.display(pd.DataFrame(rows, columns=columns), "Claims")

    def effect(self, departure: str, text: str) -> None:
        """Say, here and in the report, how far an entry of `departures.toml` moves the result."""
        if departure not in self.study.departures:
            problem = f"has no entry '{departure}'. {suggest(departure, self.study.departures)}"
            raise InputError(f"{self.study.folder}/departures.toml: {problem}")
        self._record["effects"][departure] = text
        print(f"Departure: {self.study.departures[departure].ours}. {text}.")

    def _judged(self, evidence: Mapping[str, claims.Estimate], notes: Mapping[str, str]) -> dict[str, Any]:
        declared = self.study.claims[self.name]
        try:
            return {row["claim"]: row for row in claims.judge_all(declared, evidence, self._setting, notes).values()}
        except KeyError as error:
            problem = f"{self.name} has no claim {error}. {suggest(error.args[0], declared)}"
            raise InputError(f"{self.study.folder}/claims.toml: {problem}") from None

    @property
    def _off_design(self) -> list[str]:
        """The parameters, of this notebook and of those that it has gathered, that lack the paper's value."""
        here = self.study.off_design(self.parameters) if self.original else []
        return sorted({*here, *self._off_design_before})

    @property
    def _setting(self) -> claims.Setting:
        return claims.Setting(
            data=self.data,
            public=self.parameters.get("data") == "public" and not self.control,
            papers_own_data=self.study.papers_own_data,
            quick=self.parameters.get("preset") == "quick",
            controls=tuple(self.study.controls) if self.study.notebooks[self.name].recordings else (),
            control=self.control,
            original=self.original,
            off_design=tuple(self._off_design),
        )

    # The end

    def skip(self, step: str, reason: str) -> None:
        """Say, here and in the report, that a step was left out."""
        self._record["skipped"][step] = reason
        print(f"Skipped {step}: {reason}")

    def stop(self, reason: str) -> NoReturn:
        """End the notebook here, as a finished run: there is nothing for the later steps to work on."""
        self.skip("the remaining steps", reason)
        self.finish()
        raise Stop("The notebook ends here, and its result is saved.") if get_ipython() else SystemExit(0)

    def finish(self) -> None:
        """Make what has been saved so far the notebook's result."""
        verdicts = self._record["claims"]
        untested = {name: row for name, row in self._judged({}, {}).items() if name not in verdicts}
        about = {
            "key": self.key,
            "data": claims.controlled(self.data, self.control),
            "parameters": for_record(self.study, self.parameters),
            "recordings": {row.label: self._plan.redact(row.found) for row in self.rows if row.found},
            "off_design": self._off_design,
        }
        self._attempt.finish(about | self._plan.redact(self._record | {"claims": verdicts | untested}))
        if isinstance(self._attempt, ByHand) and (
            note := latest.withdraw(self._attempt.store, self.study.name, self._plan.folder)
        ):
            print(note)


def _parameters_of(results: list[Result]) -> str:
    """As `k=3, gain=1.0 or 2.0`."""
    values: dict[str, dict[str, None]] = {}
    for result in results:
        for name, value in result.record["parameters"].items():
            values.setdefault(name, {})[repr(value)] = None
    return ", ".join(f"{name}={' or '.join(texts)}" for name, texts in values.items() if name not in KEYS)


def _by_hand(notebook: str, namespace: dict[str, Any]) -> ByHand:
    study_name, _, name = notebook.partition("/")
    study, previous = find_study(study_name), getattr(namespace.get("job"), "_attempt", None)
    study.check_notebook(name)
    return ByHand(study, name, namespace, previous if isinstance(previous, ByHand) else None)
