"""Repeat the public run over seeds and presets, and list every verdict that changes.

Exits with 1 if a claim both agrees and differs, if it is missing from a run, or if a run fails. Finished runs are kept,
so the same command goes on after a stop.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from brainstates import cli
from brainstates.notebook.study import all_studies
from brainstates.results import read_table, write_table
from brainstates.results.claims import AGREEING

TOO_LONG_AT_PAPER = ("latent_models", "compare_states")  # two hours together


def changes(runs):
    """The claims whose verdict is not the same in all runs of their study, from each run's claims table."""
    verdicts = pd.concat({name: table.set_index(["study", "claim"])["verdict"] for name, table in runs.items()}, axis=1)
    ran = verdicts.notna().groupby("study").transform("any")
    verdicts = verdicts.mask(ran & verdicts.isna(), "missing")
    contradicts = verdicts.isin(AGREEING).any(axis=1) & verdicts.eq("differs").any(axis=1)
    faults = pd.Series("", verdicts.index).mask(verdicts.eq("missing").any(axis=1), "missing")
    return verdicts.assign(fault=faults.mask(contradicts, "contradiction"))[verdicts.nunique(axis=1) > 1].reset_index()


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="default: all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], help="default: 0 1 2")
    parser.add_argument("--paper", nargs="*", metavar="STUDY", help="studies to run at `paper` too; default: the cheap")
    parser.add_argument("--data", default="public", help="default: public")
    parser.add_argument("--out", type=Path, default=Path("results-robustness"), help="default: results-robustness")
    given = parser.parse_args(argv)
    studies = given.studies or list(all_studies())
    at_paper = [name for name in studies if name not in TOO_LONG_AT_PAPER] if given.paper is None else given.paper
    plans = [("quick", seed, studies) for seed in given.seeds] + [("paper", given.seeds[0], at_paper)] * bool(at_paper)
    runs = {}
    for preset, seed, names in plans:
        out = given.out / f"{preset}-seed-{seed}"
        options = ["--data", given.data, "--preset", preset, "--out", str(out), "--set", f"seed={seed}"]
        if cli.main(["run", *names, *options]):
            print(f"The run in {out} failed, so nothing was compared.", file=sys.stderr)
            return 1
        claims = read_table(out / "claims.csv", text=["claim"])
        runs[out.name] = claims[claims["study"].isin([Path(name).name for name in names])]
    changed = changes(runs)
    write_table(given.out / "changes.csv", changed)
    for _, row in changed.iterrows():
        verdicts = ", ".join(f"{name}: {verdict}" for name, verdict in row[list(runs)].dropna().items())
        print(f"{row['study']}: {row['claim']}\n  {verdicts}  {row['fault'].upper()}".rstrip())
    faults, total = (changed["fault"] != "").sum(), max(map(len, runs.values()))
    print(f"{len(changed)} of {total} verdicts change over {len(runs)} runs; {faults} contradict or are missing.")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
