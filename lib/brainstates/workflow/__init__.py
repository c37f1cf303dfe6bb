"""The batch behind `brainstates run`, and the pages of `check` and `manifest`."""

from brainstates import aliases

__path__.append(aliases.__file__)
NOT_FORKED = ".workflow/not_forked"  # left by a run whose jobs could not be forked
# jsonschema, which every notebook tool imports, would spend 2 s building this grammar for a check that none of them
# uses. Only processes of our own run this line.
SKIP_GRAMMAR = "import sys; sys.modules.setdefault('rfc3987_syntax', None)"


def rule_name(folder: str) -> str:
    """Snakemake's name for the jobs of a notebook."""
    return "_".join(folder.split("/")[:2]).replace("-", "_")
