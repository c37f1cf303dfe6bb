"""Shared code of the brainstates notebooks: kernels, readers, simulators, plots and the batch workflow."""

import sys

# jsonschema, which every notebook tool imports, would spend 2 s of each process building this optional
# grammar for a check that none of them uses. Marked as absent, it is passed over.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
