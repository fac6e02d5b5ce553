"""One verdict for each printed number."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

import pandas as pd
import yaml

from longcausal.pipeline.home import RESOURCES
from longcausal.verdicts.evidence import Cell, Claim, Evidence, NotCheckable, Printed

COLUMNS = [
    *("paper", *Cell._fields, "printed", "ours", "mcse", "low", "high"),
    *("verdict", "departure", "reason", "as_stated", "as_corrected"),
    *("stated_agrees", "corrected_agrees", "source"),
]
# Binary floats cannot hold a limit such as 0.14 + 0.03 exactly.
_ROUNDING = 1e-12

Claims = Callable[[Cell], Claim | NotCheckable]


@dataclass(frozen=True)
class Departure:
    """A reading other than the paper's text. `status` is "shown" or "conjectured"."""

    id: str
    title: str
    status: str
    text_says: str
    we_do: str
    cells: str


def published(paper: str) -> pd.DataFrame:
    path = RESOURCES / "published" / f"{paper}.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def departures(paper: str) -> dict[str, Departure]:
    path = RESOURCES / "departures" / f"{paper}.yaml"
    entries = yaml.safe_load(path.read_text(encoding="utf-8")) if path.exists() else []
    return {entry["id"]: Departure(**entry) for entry in entries}


def _agrees(evidence: Evidence, printed: Printed) -> bool:
    low, high = evidence.band(printed)
    return bool(low - _ROUNDING <= printed.value <= high + _ROUNDING)


def decide(claim: Claim, printed: Printed, listed: Mapping[str, Departure]) -> dict[str, Any]:
    """The stated reading is tried first. Where neither agrees, `ours` is the corrected reading
    if its departure is shown, and else the stated one."""
    stated_agrees = _agrees(claim.stated, printed)
    corrected_agrees = claim.corrected is not None and _agrees(claim.corrected, printed)
    evidence = claim.stated
    if claim.corrected is not None:
        shown = listed[str(claim.departure)].status == "shown"
        if not stated_agrees and (corrected_agrees or shown):
            evidence = claim.corrected

    reading = "" if evidence is claim.stated else " as corrected"
    if stated_agrees or corrected_agrees:
        verdict = evidence.agreement
        verdict += "_as_corrected" if verdict == "reproduced" and not stated_agrees else ""
        reason = f"Agrees{reading} (band: {evidence.rule})."
    elif isnan(evidence.value):
        verdict, reason = "differs", f"We have no value. {claim.cause}"
    elif evidence.heavy_tailed:
        verdict = "unstable"
        reason = f"Disagrees, but one replicate can dominate (tail shape {evidence.tail:.2f})."
    else:
        verdict, reason = "differs", f"Disagrees (band: {evidence.rule}). {claim.cause}"
    low, high = evidence.band(printed)
    return {
        "ours": evidence.value,
        "mcse": evidence.mcse,
        "low": low,
        "high": high,
        "verdict": verdict,
        "departure": "" if claim.corrected is None else claim.departure,
        "reason": reason.strip(),
        "as_stated": claim.stated.value,
        "as_corrected": nan if claim.corrected is None else claim.corrected.value,
        "stated_agrees": stated_agrees,
        "corrected_agrees": corrected_agrees,
        "source": evidence.source,
    }


def judge(
    paper: str, printed: pd.DataFrame, claims: Claims, listed: Mapping[str, Departure]
) -> pd.DataFrame:
    """One row for each row of `printed`."""
    text_of = {Cell(*row[:-1]): row[-1] for row in printed.itertuples(index=False)}
    blank = {"departure": "", "source": "", "stated_agrees": False, "corrected_agrees": False}
    # A coverage printed as "1" among values such as 0.984 has their precision, not a unit of 1.
    units = printed["printed"].map(lambda text: Printed.parse(text).unit)
    usual = units.groupby([printed["table"], printed["statistic"]]).transform("median")
    unit_of = dict(zip(text_of, units.mask(units == 1, usual), strict=True))
    rows = []
    for cell, text in text_of.items():
        claim = claims(cell)
        if isinstance(claim, NotCheckable):
            found = blank | {"verdict": "not_checkable", "reason": claim.reason}
        else:
            se = text_of.get(cell._replace(statistic="se"))
            found = decide(claim, Printed.parse(text, se)._replace(unit=unit_of[cell]), listed)
        rows.append({"paper": paper, **cell._asdict(), "printed": text, **found})
    return pd.DataFrame(rows, columns=COLUMNS)
