"""Studies and their notebooks: what a run consists of, what each result rests on, and how a job is run."""
