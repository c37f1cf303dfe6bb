"""Tests between states that several studies use."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control, ks_2samp, wilcoxon


def paired_tests(table: pd.DataFrame, measure: str, states: list[str]) -> pd.DataFrame:
    """Two-sided Wilcoxon signed-rank tests between all states, with Benjamini–Hochberg correction.

    A subject's sessions are averaged first. A pair of states that fewer than two subjects share gets no p.
    """
    values = table.groupby(["subject", "state"])[measure].mean().unstack().reindex(columns=states)
    rows = []
    for first, second in combinations(states, 2):
        change = (values[second] - values[first]).dropna().astype(float).round(12)
        p = np.nan if len(change) < 2 else wilcoxon(change).pvalue if change.any() else 1.0
        rows.append((measure, first, second, len(change), change.mean(), p))
    tests = pd.DataFrame(rows, columns=["measure", "state_a", "state_b", "n_subjects", "mean_change", "p"])
    tested = tests["p"].notna()
    tests["p_corrected"] = np.nan
    if tested.any():
        tests.loc[tested, "p_corrected"] = false_discovery_control(tests.loc[tested, "p"].astype(float))
    return tests


def ks_tests(table: pd.DataFrame, measures: list[str], states: list[str]) -> pd.DataFrame:
    """Two-sample Kolmogorov–Smirnov tests on one value for each subject and state, corrected over all rows."""
    values = table.groupby(["state", "subject"])[measures].mean()
    enough = [state for state in states if state in values.index and len(values.loc[state]) > 1]
    with warnings.catch_warnings():
        # For the smallest distances SciPy's exact p rounds to just above 1, and it turns to the large-sample one.
        warnings.filterwarnings("ignore", "ks_2samp: Exact calculation unsuccessful")
        rows = [
            (measure, a, b, *ks_2samp(values.loc[a][measure], values.loc[b][measure])[:2])
            for measure in measures
            for a, b in combinations(enough, 2)
        ]
    tests = pd.DataFrame(rows, columns=["measure", "state_a", "state_b", "distance", "p"])
    return tests.assign(p_corrected=false_discovery_control(tests["p"].fillna(1)) if rows else np.nan)
