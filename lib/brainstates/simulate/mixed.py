"""Simulated fMRI and ECoG together, for the comparison of all measures."""

from brainstates.manifest import Row
from brainstates.simulate import listening, monkeys


def cohort(preset: str, seed: int) -> list[Row]:
    """Six listeners in four states (all 17 at the `paper` preset), and the monkeys awake and under ketamine."""
    people = [row for row in listening.cohort(preset, seed) if preset == "paper" or int(row.subject) <= 6]
    return people + [row for row in monkeys.cohort(preset, seed) if row.state in ("awake", "ketamine")]
