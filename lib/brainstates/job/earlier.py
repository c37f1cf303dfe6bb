"""The results and functions of other notebooks."""

from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed

from brainstates.errors import InputError
from brainstates.job.rows import IN_MEMORY, Rows
from brainstates.manifest import select
from brainstates.results import Result
from brainstates.studies import earlier_results


class Earlier(Rows):
    def gather(self, name: str) -> list[Result]:
        """The results of an earlier notebook for this run's rows: read from `out`, or computed now without it."""
        if name not in self.declared.needs:
            raise InputError(f"{self.study.folder}/study.toml: {self.name} does not need {name}. Add it to `needs`.")
        per = self.study.notebooks[name].per
        keys = [key for key, _ in earlier_results.split_rows(self.rows, per)]
        if self.parameters.get("out"):
            return [
                earlier_results.stored(Path(self.parameters["out"]), self.study, name, k, self.parameters) for k in keys
            ]
        if not self._quiet:
            print(f"`out` names no batch, so {name} runs here first ({len(keys)} ×), unless it already has.")
        shared = {**self._inherited, **self.parameters, **dict.fromkeys(self.declared.per, "")}
        if self.parameters["data"] == IN_MEMORY:
            shared["data"] = self._given
        runs = [
            delayed(earlier_results.computed)(self.study, name, shared | key, select(self._all, **key)) for key in keys
        ]
        return Parallel(1 if self._quiet or len(runs) < 3 else min(cpu_count(), 8))(runs)

    def borrow(self, name: str) -> Any:
        """The functions in another notebook's cells tagged `shared`. An edit there takes effect here."""
        if name not in self.declared.borrows:
            raise InputError(f"{self.study.folder}/study.toml: add {name} to the `borrows` of {self.name}.")
        return earlier_results.borrowed(self.study.stem(name))
