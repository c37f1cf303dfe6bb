"""The batch behind `brainstates run`: plan, Snakemake workflow, papermill jobs and report."""
