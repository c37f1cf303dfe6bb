"""A run of a notebook as a whole, and its end."""

import sys
import warnings
from typing import NoReturn

from brainstates import paths
from brainstates.job.earlier import Earlier
from brainstates.job.verdicts import Verdicts
from brainstates.results import FORMAT_VERSION, claims


class Job(Earlier, Verdicts):
    """One run of one notebook: `job = Job("study/NN_name", globals())`, below the parameters cell.

    `rows` are the manifest rows of this run. Figures, tables, arrays and claims go to `folder`,
    and count as results once `finish` has been called.
    """

    def finish(self) -> None:
        for name, untested in self._judged({}, {}).items():
            self._record["claims"].setdefault(name, untested)
        data = claims.controlled(self.data, self.control)
        about = {"format_version": FORMAT_VERSION, "key": self.key, "data": data, "parameters": self.parameters}
        paths.write_json(self.folder / "result.json", about | self._record)

    def stop(self, reason: str) -> NoReturn:
        """End the notebook here, as a finished run: there is nothing for the later steps to work on."""
        self.skip("the remaining steps", reason)
        self.finish()
        warnings.filterwarnings("ignore", "To exit: use")  # IPython's advice for terminals
        sys.exit(0)
