"""Generators of simulated recordings, each with a planted truth that the analysis never sees."""
