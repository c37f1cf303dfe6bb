"""A notebook's link to the outside: its recordings, the results before it, and where its own go."""

import html
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import HTML, Image, display
from joblib import Parallel, cpu_count, delayed
from matplotlib.figure import Figure

from brainstates import claims, paths, sources, upstream
from brainstates.errors import InputError, suggest
from brainstates.manifest import KEYS, Row, distinct, in_memory, select
from brainstates.plots import style
from brainstates.recording import Recording
from brainstates.results import FORMAT_VERSION, Result, text_columns, write_table
from brainstates.studies import find_study

IN_MEMORY = "in memory"
WAKING_STATES = ("eyes closed", "awake", "control", "eyes open")


class Job:
    """One run of one notebook: `job = Job("study/NN_name", globals())`, below the parameters cell.

    `rows` are the manifest rows of this run. Figures, tables, arrays and claims go to `folder`,
    and count as results once `finish` has been called.
    """

    def __init__(self, notebook: str, namespace: Mapping[str, Any]) -> None:
        study_name, self.name = notebook.split("/")
        self.study = find_study(study_name)
        self.declared = self.study.notebooks[self.name]
        self.parameters = self._read_parameters(namespace)
        folder, self._inherited = namespace.get("_upstream", (None, {}))
        self._quiet = folder is not None
        self.rows: list[Row] = []
        self.key: dict[str, str] = {}
        self.colours: dict[str, str] = {}
        self.data = "simulated"
        if self.declared.recordings:
            self._choose_rows()
        out = Path(self.parameters.get("out") or paths.scratch())
        self.folder = folder or out / upstream.job_folder(study_name, self.name, self.key)
        self._record: dict[str, Any] = {"tables": {}, "figures": {}, "claims": {}, "effects": {}, "skipped": {}}
        for file in self.study.input_files(self.parameters):
            if file.parent == self.folder:
                raise InputError(f"{file}: this notebook would overwrite it. Copy it elsewhere, and give the copy.")
        self.folder.mkdir(parents=True, exist_ok=True)
        for pattern in ("done.json", "result.json", "*.csv", "*.npz", "*.png"):
            for path in self.folder.glob(pattern):
                path.unlink()
        style.use()

    def _read_parameters(self, namespace: Mapping[str, Any]) -> dict[str, Any]:
        parameters = {}
        for name, default in sources.defaults(self.study.folder / self.name).items():
            value = namespace.get(name, default)
            value = value.item() if isinstance(value, np.generic) else value
            if name == "data" and not isinstance(value, str | Path):
                given = value if isinstance(value, list) else [value]
                self._given, value = [row if isinstance(row, Row) else in_memory(row) for row in given], IN_MEMORY
            self.study.check(name, value)
            is_path = name == "out" or self.study.names_file(name, value) or (name == "data" and Path(value).is_file())
            keyword = name == "data" and value in ("simulated", "public")
            parameters[name] = str(Path(value).resolve()) if is_path and value and not keyword else value
        return parameters

    def _choose_rows(self) -> None:
        data = self.parameters["data"]
        preset, seed = self.parameters.get("preset", "quick"), self.parameters.get("seed", 0)
        self._all = getattr(self, "_given", None) or self.study.rows(data, preset, seed)
        self.colours = style.state_colours(distinct(self._all, "state"))
        self.rows = select(self._all, **{name: self.parameters.get(name, "") for name in KEYS})
        # Where a parameter is left empty, the first match runs; a row that is empty there too comes first.
        groups = upstream.split_rows(self.rows, self.declared.per)
        self.key, self.rows = min(groups, key=lambda group: sum(map(bool, group[0].values())))
        marked = any(row.metadata.get("simulated", "").lower() in ("yes", "true", "1") for row in self.rows)
        public = f"public: {self.study.public_label or self.study.datasets[0]}" if self.study.datasets else "public"
        self.data = "simulated" if marked else {"public": public}.get(data, Path(data).name)

    @property
    def simulated(self) -> bool:
        return self.data == "simulated"

    @property
    def row(self) -> Row:
        return self.rows[0]

    @property
    def states(self) -> list[str]:
        return distinct(self.rows, "state")

    @property
    def label(self) -> str:
        """What the data is, for figures and tables."""
        kind = "Simulated data" if self.simulated else f"Real data ({self.data})"
        return " · ".join([kind, *filter(None, self.key.values())])

    def reference(self, state: str) -> str:
        """The state that `reference_state` names. If that is empty: one with a waking name, or else the first."""
        if state == "":
            state = next((own for name in WAKING_STATES for own in self.states if own.lower() == name), self.states[0])
            print(f"The reference state is '{state}'. Set reference_state to choose another.")
        return select(self.rows, state=state)[0].state

    def load(self) -> Recording:
        """The recording of a notebook that runs once for each. Says what was read."""
        recording = self.row.load()
        print(f"{self.label}\n{recording}")
        return recording

    def gather(self, name: str) -> list[Result]:
        """The results of an earlier notebook for this run's rows: read from `out`, or computed now without it."""
        if name not in self.declared.needs:
            raise InputError(f"{self.study.folder}/study.toml: {self.name} does not need {name}. Add it to `needs`.")
        per = self.study.notebooks[name].per
        keys = [key for key, _ in upstream.split_rows(self.rows, per)]
        if self.parameters.get("out"):
            return [upstream.stored(Path(self.parameters["out"]), self.study, name, k, self.parameters) for k in keys]
        if not self._quiet:
            print(f"`out` names no batch, so {name} runs here first ({len(keys)} ×), unless it already has.")
        shared = {**self._inherited, **self.parameters, **dict.fromkeys(self.declared.per, "")}
        if self.parameters["data"] == IN_MEMORY:
            shared["data"] = self._given
        runs = [delayed(upstream.computed)(self.study, name, shared | key, select(self._all, **key)) for key in keys]
        return Parallel(1 if self._quiet or len(runs) < 3 else min(cpu_count(), 8))(runs)

    def borrow(self, name: str) -> Any:
        """The functions in another notebook's cells tagged `shared`. An edit there takes effect here."""
        if name not in self.declared.borrows:
            raise InputError(f"{self.study.folder}/study.toml: add {name} to the `borrows` of {self.name}.")
        return upstream.borrowed(self.study.stem(name))

    def show(self, figure: Figure, name: str, caption: str, label: str = "", live: bool = False) -> Any:
        """Mark a figure with its data, save it as `name.png`, and display it. A `live` one can be replaced."""
        handle = None
        if not self._quiet:
            style.stamp(figure, label or self.label)
            style.save(figure, self.folder / f"{name}.png")
            image = Image(self.folder / f"{name}.png", alt=caption)
            handle = display(image, metadata={"file": f"{name}.png"}, display_id=live or None)
            display(HTML(f'<p style="opacity: 0.7; font-size: 0.9em">{html.escape(caption)}</p>'))
            self._record["figures"][name] = caption
        plt.close(figure)
        return handle if live else None

    def table(self, name: str, table: pd.DataFrame, metadata: bool = False, rows: int = 12) -> None:
        """Save a table with this run's key and data label, and display its first rows.

        With `metadata`, the manifest's other columns are joined on by subject and state.
        """
        key = pd.DataFrame({k: v for k, v in self.key.items() if k not in table}, index=table.index, dtype=str)
        saved = pd.concat([key, table], axis=1).assign(data=table.get("data", self.data))
        if metadata:
            facts = pd.DataFrame([row.metadata for row in self.rows], dtype=str)
            facts = facts.rename(columns=lambda column: f"metadata_{column}" if column in saved else column)
            on = [column for column in KEYS if column in saved]
            facts[on] = [[row.key[column] for column in on] for row in self.rows]
            saved = saved.merge(facts.drop_duplicates(on), on=on, how="left")
        write_table(self.folder / f"{name}.csv", saved)
        self._record["tables"][name] = text_columns(saved)
        self.display(table, f"{name}.csv", rows)

    def display(self, table: pd.DataFrame, title: str, rows: int = 40) -> None:
        """Display a table under its data label, without saving it."""
        if not self._quiet and rows:
            more = f", first {rows} of {len(table)} rows" if len(table) > rows else ""
            shown = table.head(rows).rename_axis(columns=None)
            body = shown.to_html(index=False, border=0, na_rep="–", float_format="{:.3g}".format)
            display(HTML(f"<p><b>{html.escape(title)}</b> ({html.escape(self.label)}{more})</p>{body}"))

    def arrays(self, name: str, **arrays: Any) -> None:
        np.savez(self.folder / f"{name}.npz", allow_pickle=False, **arrays)

    @property
    def _setting(self) -> claims.Setting:
        public, quick = self.parameters.get("data") == "public", self.parameters.get("preset") == "quick"
        return claims.Setting(self.data, public, self.study.papers_own_data, quick)

    def show_criteria(self) -> None:
        """Display what this notebook's claims in `claims.toml` must meet."""
        rows = [(one.claim, one.origin, one.criterion) for one in self.study.claims[self.name].values()]
        with pd.option_context("display.max_colwidth", None):
            self.display(pd.DataFrame(rows, columns=["claim", "origin", "criterion"]), "Criteria")

    def judge(self, evidence: Mapping[str, claims.Estimate], **notes: str) -> None:
        """Decide and display this notebook's claims in `claims.toml`. One without evidence is untested.

        Evidence is named by the claim's key, or `key: part` where several parts must all hold. A note follows the
        number in the column `ours`.
        """
        self._record["claims"] |= self._judged(evidence, notes)
        self.show_claims()

    def _judged(self, evidence: Mapping[str, claims.Estimate], notes: Mapping[str, str]) -> dict[str, Any]:
        declared = self.study.claims[self.name]
        try:
            return {row["claim"]: row for row in claims.judge_all(declared, evidence, self._setting, notes).values()}
        except KeyError as error:
            problem = f"{self.name} has no claim {error}. {suggest(error.args[0], declared)}"
            raise InputError(f"{self.study.folder}/claims.toml: {problem}") from None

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
        if origin and origin not in claims.ORIGINS:
            raise InputError(f"'{claim}': origin cannot be {origin!r}. {suggest(origin, claims.ORIGINS)}")
        if kind == "empirical" and self.simulated:
            agrees, needs = None, needs or "real recordings"
        if agrees is None:
            verdict, ours = "untested", "; ".join(filter(None, [ours, f"needs {needs}"]))
        else:
            verdict = self._setting.agreement(kind) if agrees else "differs"
        data = "model" if kind == "model" else self.data
        row = dict(claim=claim, published=published, ours=ours, data=data, verdict=verdict)
        self._record["claims"][claim] = claims.completed(row | ({"origin": origin} if origin else {}))

    def show_claims(self) -> None:
        rows = [row | {"95% interval": claims.interval_text(row)} for row in self._record["claims"].values()]
        table = pd.DataFrame(rows, columns=["claim", "origin", "published", "ours", "95% interval", "verdict"])
        with pd.option_context("display.max_colwidth", None):
            self.display(table, "Claims")

    def effect(self, departure: str, text: str) -> None:
        """Say, here and in the report, how far an entry of `departures.toml` moves the result."""
        if departure not in self.study.departures:
            problem = f"has no entry '{departure}'. {suggest(departure, self.study.departures)}"
            raise InputError(f"{self.study.folder}/departures.toml: {problem}")
        self._record["effects"][departure] = text
        print(f"Departure: {self.study.departures[departure].ours}. {text}.")

    def skip(self, step: str, reason: str) -> None:
        """Say, here and in the report, that a step was left out."""
        self._record["skipped"][step] = reason
        print(f"Skipped {step}: {reason}")

    def finish(self) -> None:
        for name, untested in self._judged({}, {}).items():
            self._record["claims"].setdefault(name, untested)
        about = {"format_version": FORMAT_VERSION, "key": self.key, "data": self.data, "parameters": self.parameters}
        paths.write_json(self.folder / "result.json", about | self._record)

    def stop(self, reason: str) -> NoReturn:
        """End the notebook here, as a finished run: there is nothing for the later steps to work on."""
        self.skip("the remaining steps", reason)
        self.finish()
        warnings.filterwarnings("ignore", "To exit: use")  # IPython's advice for terminals
        sys.exit(0)
