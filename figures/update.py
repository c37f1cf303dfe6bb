"""Renew the pictures here and the tables in the docs from a run on the public data: `figures/update.py OUT`.

A page marks a table with `<!-- NAME -->` and `<!-- end -->`. NAME is `verdicts`, `departures`, `counts STUDY`, or
`table FILE COLUMN=Heading|COLUMN=Heading...` for one of the study's tables. Studies that the run lacks are left alone.
"""

import re
import shutil
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from brainstates import paths
from brainstates.errors import InputError
from brainstates.results import claims, read_table

BLOCK = re.compile(r"(<!-- ((?:verdicts|departures|counts|table)\b.*?) -->).*?(<!-- end -->)", re.DOTALL)


def markdown(table: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        text = "" if pd.isna(value) else f"{value:z.3g}".replace("-", "−") if isinstance(value, float) else str(value)
        return re.sub(r"([|*])", r"\\\1", text)

    rows = [table.columns, *table.itertuples(index=False)]
    head, *body = ("| " + " | ".join(map(cell, row)) + " |" for row in rows)
    return "\n".join([head, "|---" * table.shape[1] + "|", *body])


def counted(rows: pd.DataFrame, origin: str) -> str:
    return ", ".join(claims.counted(rows.to_dict("records"), origin).values()) or "none"


def verdicts(rows: pd.DataFrame, linked: bool = False) -> str:
    """In the book, each claim is `linked` to the cell that decides it."""
    if linked:
        targets = rows["notebook"].str.split("/").str[:2].str.join("-")
        rows = rows.assign(claim="[" + rows["claim"] + "](#verdicts-" + targets + ")")
    parts = []
    for origin, heading in claims.ORIGINS.items():
        if len(own := rows[rows["origin"] == origin]):
            own = own.assign(interval=own.apply(claims.interval_text, axis=1))
            own["verdict"] = [claims.joined([row["verdict"], claims.standing(row)]) for row in own.to_dict("records")]
            columns = ["claim", *["published"] * (origin == "paper"), "criterion", "interval", "ours", "verdict"]
            shown = own[columns].replace("", None).dropna(axis=1, how="all").rename(columns=str.capitalize)
            table = markdown(shown.rename(columns={"Interval": "95% interval"}))
            parts.append(f"**{heading}:** {counted(rows, origin)}.\n\n{table}")
    return "\n\n".join(parts)


def block(name: str, study: str, out: Path, about: dict[str, Any], linked: bool = False) -> str:
    kind, _, rest = name.partition(" ")
    if kind == "table":
        file, _, columns = rest.partition(" ")
        headings = dict(column.split("=", 1) for column in columns.split("|"))
        return f"\n\n{markdown(read_table(out / study / file)[list(headings)].rename(columns=headings))}\n\n"
    text = ["published", "ours", "also_met_by", "controls"]
    rows = read_table(out / ("departures.csv" if kind == "departures" else "claims.csv"), text=text)
    rows = rows[rows["study"] == study].drop(columns="study")
    if kind == "counts":
        return " | ".join(counted(rows, origin) for origin in claims.ORIGINS)
    if kind == "departures":
        return f"\n\n{markdown(rows.set_axis(['The paper or its code', 'We', 'Why', 'Effect'], axis=1))}\n\n"
    settings = "".join(f" --set {key}={value}" for key, value in about["settings"].items())
    command = f"brainstates run {study} --data public --preset {about['preset']}{settings}"
    tried = claims.joined(f"`{name}` (at `{preset}`)" for name, preset in about.get("controls_tried", {}).items())
    controls = f"[Controls](../../docs/verdicts.md#controls) tried: {tried}." if tried else "No control was tried."
    return f"\n\nFrom `{command}`. {controls}\n\n{verdicts(rows, linked)}\n\n"


def update(out: Path, root: Path, linked: bool = False) -> None:
    if not (out / "run.json").is_file():
        raise InputError(f"{out}: holds no run. Give the output folder of `brainstates run --data public`.")
    studies = paths.read_json(out / "run.json")["studies"]
    if unfit := [name for name, about in studies.items() if about["data"] != "public" or not about["complete"]]:
        raise InputError(f"{out}: {unfit[0]} is incomplete or not on the public data. Run it with --data public.")

    def filled(match: re.Match[str], page: Path) -> str:
        study = match[2].split()[1] if match[2].startswith("counts") else page.parent.name
        if study not in studies:
            return match[0]
        return match[1] + block(match[2], study, out, studies[study], linked) + match[3]

    for page in [root / "README.md", *root.glob("notebooks/*/*.md")]:
        paths.write_text(page, BLOCK.sub(lambda match, page=page: filled(match, page), page.read_text("utf-8")))
    for name, study in studies.items():
        shutil.rmtree(root / "figures" / name, ignore_errors=True)
        (root / "figures" / name).mkdir(parents=True)
        for figure in study["figures"]:
            shutil.copy(out / figure, root / "figures" / name)


if __name__ == "__main__":
    try:
        update(Path(sys.argv[1]), Path(__file__).resolve().parents[1])
    except InputError as error:
        sys.exit(f"Error: {error}")
