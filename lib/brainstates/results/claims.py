"""Claims, their criteria and their verdicts. docs/verdicts.md states the rules."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from brainstates.errors import InputError, suggest

COLUMNS = ["study", "claim", "published", "ours", "data", "verdict", "notebook", "origin", "criterion", "low", "high"]
COLUMNS += ["also_met_by", "controls"]
AGREEING = ("replicated", "consistent", "recovered")
VERDICTS = (*AGREEING, "differs", "inconclusive", "untested")
ORIGINS = {"paper": "The paper's claims", "added": "Our added questions"}
KINDS = ("planted", "empirical", "model")
NOT_PUBLISHED = "not tested"
NO_INTERVAL: dict[str, Any] = {"criterion": "", "low": None, "high": None}
ABOUT = ("signals", "states", "simulations")
SHUFFLED, NOT_TRIED = "shuffled_states", "not tried"
CONTROLS = ("mixed_noise", "slope_only", "shared_artefact", "linear_null", "phase_randomised", "time_shifted", SHUFFLED)


class Estimate(NamedTuple):
    """A quantity with its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Setting:
    """What a run's evidence rests on."""

    data: str
    public: bool = False
    papers_own_data: bool = False
    quick: bool = False
    controls: tuple[str, ...] = ()
    """Those that the study names."""
    control: str = ""
    """The one whose stand-ins this run analyses."""
    original: bool = False
    """Whether the rows are the paper's own recordings, or a rehearsal of them."""
    off_design: tuple[str, ...] = ()
    """The parameters that then lack the paper's value."""

    def agreement(self, kind: str, own_data: bool = True) -> str:
        if kind == "model" or (own_data and self.public and self.papers_own_data):
            return "replicated"
        if self.data == "simulated":
            return "recovered"
        return "replicated" if own_data and self.original and not (self.control or self.off_design) else "consistent"


@dataclass(frozen=True)
class Claim:
    """An entry of a study's `claims.toml`. The claim holds if `quantity` lies `above` and `below` its bounds."""

    claim: str
    quantity: str
    above: float = -math.inf
    below: float = math.inf
    published: str = NOT_PUBLISHED
    origin: str = "paper"
    kind: str = "planted"
    needs: str = "more subjects"
    stand_in: str = ""
    budget: bool = False
    own_data: bool = True
    about: str = "signals"
    also_met_by: Sequence[str] = ()
    within: Sequence[float] = (-math.inf, math.inf)
    unknown: str = ""

    def __post_init__(self) -> None:
        if self.about not in ABOUT or not isinstance(self.also_met_by, list | tuple):
            raise ValueError(f"'{self.claim}' needs an `about` in {ABOUT}, and a list as `also_met_by`")
        if len(self.within) != 2 or not self.within[0] < self.within[1]:
            raise ValueError(f"'{self.claim}' needs two rising numbers as `within`")
        if not all(isinstance(bound, int | float) for bound in (self.above, self.below)):
            raise ValueError(f"'{self.claim}' needs a number, without quotes, for `above` and `below`")
        if self.origin not in ORIGINS or self.kind not in KINDS or not self.above < self.below:
            raise ValueError(f"'{self.claim}' needs an origin in {(*ORIGINS,)}, a kind in {KINDS}, and above < below")

    @property
    def decidable(self) -> bool:
        return math.isfinite(self.above) or math.isfinite(self.below)

    @property
    def criterion(self) -> str:
        bounds = {"above": self.above, "below": self.below}
        words = " and ".join(f"{side} {bound:g}" for side, bound in bounds.items() if math.isfinite(bound))
        return f"{self.quantity}: {words}" if words else self.quantity

    def tested_by(self, control: str) -> bool:
        """No control changes a model or a simulation, and shuffled states leave all but the states' differences."""
        return self.kind != "model" and self.about != "simulations" and (control != SHUFFLED or self.about == "states")

    def basis(self, setting: Setting) -> dict[str, str]:
        """The columns that say on which data the claim was judged, and against which controls."""
        data = "model" if self.kind == "model" else controlled(setting.data, setting.control)
        applies = any(map(self.tested_by, [setting.control] if setting.control else setting.controls))
        return dict(data=data, also_met_by=joined(self.also_met_by), controls=(setting.control or NOT_TRIED) * applies)

    def outcome(self, estimate: Estimate) -> str:
        """`agrees` if the whole interval meets the criterion, `differs` if none of it does."""
        if not self.decidable or not all(map(math.isfinite, estimate)):
            return "untested"
        if self.above < estimate.low and estimate.high < self.below:
            return "agrees"
        return "differs" if estimate.high < self.above or estimate.low > self.below else "inconclusive"

    def weakest(self, parts: Mapping[str, Estimate]) -> str:
        """Of the parts that must all hold, the one that decides."""
        order = ["differs", "untested", "inconclusive", "agrees"]

        def rank(name: str) -> tuple[int, float]:
            part = parts[name]
            return order.index(self.outcome(part)), min(part.low - self.above, self.below - part.high)

        return min(parts, key=rank)

    def judge(self, parts: Mapping[str, Estimate], setting: Setting, note: str = "") -> dict[str, Any]:
        """The claim's row of claims.csv."""
        part = self.weakest(parts) if parts else ""
        estimate = parts.get(part, Estimate(math.nan, math.nan, math.nan))
        verdict, remark = self.outcome(estimate), ""
        if setting.control and not self.tested_by(setting.control):
            verdict, remark = "untested", "this control does not change what the claim is about"
        elif verdict == "untested":
            remark = f"needs {self.needs}"
        elif self.kind == "empirical" and setting.data == "simulated" and not setting.original:
            verdict, remark = "untested", "needs real recordings"
        elif verdict == "differs" and self.unknown and setting.original:
            verdict, remark = "untested", f"misses the criterion, but the paper does not give {self.unknown}"
        elif verdict == "differs" and self.stand_in and setting.public:
            verdict, remark = "untested", f"misses the criterion, which a stand-in could explain: {self.stand_in}"
        elif verdict == "differs" and self.budget and setting.quick:
            verdict, remark = "untested", "misses the criterion with a small search; needs the paper preset"
        elif verdict == "inconclusive":
            remark = self._within_reach(estimate)
        elif verdict == "agrees":
            verdict = setting.agreement(self.kind, self.own_data)
        found = _number(estimate.value) + f" ({part})" * bool(part) if math.isfinite(estimate.value) else ""
        least, most = self.within
        low, high = (float(min(max(end, least), most)) if math.isfinite(end) else None for end in estimate[1:])
        changed = f"not with the paper's {joined(setting.off_design)}" * bool(setting.off_design)
        ours = "; ".join(filter(None, [found, note, remark, changed]))
        about = dict(claim=self.claim, published=self.published, ours=ours, verdict=verdict) | self.basis(setting)
        return about | dict(origin=self.origin, criterion=self.criterion, low=low, high=high)

    def _within_reach(self, estimate: Estimate) -> str:
        """The values at which an interval as wide as this one would have met the criterion."""
        value, low, high = estimate
        half = (high - low) / 2  # an interval may be cut off on one side
        least, most = self.above + max(value - low, half), self.below - max(high - value, half)
        if max(least, self.within[0]) >= min(most, self.within[1]):
            return "a sample of this size could not have shown it"
        ends = [
            f"{side} {_number(float(f'{end:.2g}'))}"
            for side, end in (("above", least), ("below", most))
            if math.isfinite(end)
        ]
        return f"a sample of this size could have shown a value {' and '.join(ends)}"


def judge_all(
    claims: Mapping[str, Claim], evidence: Mapping[str, Estimate], setting: Setting, notes: Mapping[str, str]
) -> dict[str, dict[str, Any]]:
    """A row for each claim. Evidence is named `key`, or `key: part` where a claim has several parts."""
    parts: dict[str, dict[str, Estimate]] = {key: {} for key in claims}
    for name in (*evidence, *notes):
        key, _, part = name.partition(": ")
        if key not in claims:
            raise KeyError(key)
        if name in evidence:
            parts[key][part] = evidence[name]
    return {key: claim.judge(parts[key], setting, notes.get(key, "")) for key, claim in claims.items()}


def origin_of(published: str) -> str:
    return "added" if published == NOT_PUBLISHED else "paper"


def stated(
    setting: Setting, claim: str, published: str, ours: str, agrees: bool | None, needs: str, kind: str, origin: str
) -> dict[str, Any]:
    """The row of a claim that has no interval. `Job.claim` explains the arguments."""
    if origin and origin not in ORIGINS:
        raise InputError(f"'{claim}': origin cannot be {origin!r}. {suggest(origin, ORIGINS)}")
    if kind == "empirical" and setting.data == "simulated":
        agrees, needs = None, needs or "real recordings"
    if agrees is None:
        verdict, ours = "untested", "; ".join(filter(None, [ours, f"needs {needs}"]))
    else:
        verdict = setting.agreement(kind) if agrees else "differs"
    row = dict(claim=claim, published=published, ours=ours, verdict=verdict, origin=origin or origin_of(published))
    return NO_INTERVAL | row | Claim(claim, "", kind="model" if kind == "model" else "planted").basis(setting)


def joined(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(filter(None, names)))


def _of_a_control(data: str) -> bool:
    """A user's manifest may well be named `control group.csv`."""
    return data.startswith(tuple(f"control {name} for " for name in CONTROLS))


def controlled(data: str, control: str) -> str:
    """The label of a data set, or of a control's stand-ins for it."""
    return data if not control or _of_a_control(data) else f"control {control} for {data}"


def standing(row: Mapping[str, Any]) -> str:
    """How an agreeing verdict stands with its controls."""
    if row["verdict"] not in AGREEING or _of_a_control(row["data"]):
        return ""
    if row["also_met_by"]:
        return f"also met by {row['also_met_by']}"
    return "controls not tried" if row["controls"] == NOT_TRIED else "beats its controls" * bool(row["controls"])


def counts(rows: Iterable[Mapping[str, Any]], origin: str) -> dict[str, int]:
    """How many claims of one origin have each verdict."""
    found = Counter(row["verdict"] for row in rows if row["origin"] == origin)
    return {verdict: found[verdict] for verdict in VERDICTS if found[verdict]}


def counted(rows: Sequence[Mapping[str, Any]], origin: str) -> dict[str, str]:
    """`counts` in words, which tell the verdicts that a control earns too from the others."""
    shared = counts([row for row in rows if row["verdict"] in AGREEING and row["also_met_by"]], origin)
    return {
        verdict: f"{count} {verdict}" + (f" ({shared[verdict]} also met by a control)" if verdict in shared else "")
        for verdict, count in counts(rows, origin).items()
    }


def interval_text(row: Mapping[str, Any]) -> str:
    return "" if row["low"] is None or math.isnan(row["low"]) else f"{_number(row['low'])} to {_number(row['high'])}"


def _number(value: float) -> str:
    """With a true minus sign, which a spreadsheet does not take for the start of a formula."""
    return f"{value:z.3g}".replace("-", "−")


@dataclass(frozen=True)
class Departure:
    """An entry of a study's `departures.toml`. A notebook that measures the `effect` replaces it with `job.effect`."""

    paper: str
    ours: str
    why: str
    effect: str = "Not measured in this run"
