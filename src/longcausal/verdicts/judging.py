"""One verdict for each printed number."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass
from math import isnan, log10, nan
from typing import Any

import pandas as pd

from longcausal.core.errors import check_choice
from longcausal.verdicts.evidence import JOIN, Cell, Claim, NotCheckable, Printed
from longcausal.verdicts.listed import Cause, Departure, parsed
from longcausal.verdicts.readings import Fits, settle, unchanged

VERDICTS = (
    *("reproduced", "reproduced_as_corrected", "compatible", "inconclusive"),
    *("unstable", "differs", "not_checkable"),
)
COLUMNS = [
    *("paper", *Cell._fields, "printed", "ours", "mcse", "low", "high"),
    *("verdict", "departure", "reason", "as_stated", "as_corrected"),
    *("stated_agrees", "corrected_agrees", "source", "cause", "reading"),
]
UNEXPLAINED = "The difference is unexplained."

Claims = Callable[[Cell], Claim | NotCheckable]


@dataclass(frozen=True)
class Judgement:
    """A paper's verdicts, and the `tables` behind them by name. See docs/extending.md."""

    verdicts: pd.DataFrame
    tables: dict[str, pd.DataFrame]


def _cause(claim: Claim, printed: Printed, shown: Collection[str]) -> str:
    """A cause that is also a departure explains only the cells that agree under it."""
    testable = claim.cause in claim.departures
    refuted = testable and not claim.reading({*shown, claim.cause}).agrees(printed)
    return "" if refuted else claim.cause


def _explanation(claim: Claim, printed: Printed, cause: Cause | None) -> str:
    if not cause:
        return UNEXPLAINED
    label = "Cause" if cause.basis == "computed" else "Conjectured cause"
    digits = max(0, round(-log10(printed.unit)))
    gives = "" if isnan(claim.under_cause) else f" That gives {claim.under_cause:.{digits}f}."
    return f"{label}: {cause.sentence}{gives}"


def decide(
    claim: Claim, printed: Printed, shown: Collection[str], causes: Mapping[str, Cause]
) -> dict[str, Any]:
    """The verdict under the `shown` departures, whatever another reading would have given."""
    evidence = claim.reading(shown)
    corrected = not unchanged(evidence, claim.stated)
    band = f"{' as corrected' if corrected else ''} (band: {evidence.rule})"
    agrees, cause = evidence.agrees(printed), _cause(claim, printed, shown)
    why = _explanation(claim, printed, causes[cause] if cause else None)
    if agrees and not evidence.informative(printed):
        verdict, reason = "inconclusive", f"Within a band that is too wide to tell{band}."
    elif agrees:
        verdict, reason = evidence.agreement, f"Agrees{band}."
        verdict += "_as_corrected" if verdict == "reproduced" and corrected else ""
    elif isnan(evidence.value):
        verdict, reason = "differs", f"We have no value. {why}"
    elif evidence.heavy_tailed:
        verdict = "unstable"
        reason = f"Disagrees, but one replicate can dominate (tail shape {evidence.tail:.2f})."
    else:
        verdict, reason = "differs", f"Disagrees{band}. {why}"
    low, high = evidence.band(printed)
    return {
        "ours": evidence.value,
        "mcse": evidence.mcse,
        "low": low,
        "high": high,
        "verdict": verdict,
        "departure": JOIN.join(claim.departures),
        "reason": reason,
        "as_stated": claim.stated.value,
        "as_corrected": claim.reading(claim.departures).value if claim.departures else nan,
        "stated_agrees": claim.stated.agrees(printed),
        "corrected_agrees": bool(claim.departures)
        and claim.reading(claim.departures).agrees(printed),
        "source": evidence.source,
        "cause": cause if verdict == "differs" else "",
        "reading": JOIN.join(name for name in claim.departures if corrected and name in shown),
    }


def judge(
    paper: str,
    printed: pd.DataFrame,
    claims: Claims,
    listed: Mapping[str, Departure],
    causes: Mapping[str, Cause],
) -> Judgement:
    """One verdict for each row of `printed`."""
    numbers = parsed(printed)
    offered = {cell: claims(cell) for cell in numbers}
    checked = {cell: claim for cell, claim in offered.items() if isinstance(claim, Claim)}
    for claim in checked.values():
        for name in claim.departures:
            check_choice(f"departure of {paper}", name, list(listed))
        if claim.cause:
            check_choice(f"cause of {paper}", claim.cause, list(causes))
    shown, fits = settle(listed, [(claim, numbers[cell]) for cell, claim in checked.items()])

    blank = dict.fromkeys(("departure", "source", "cause", "reading"), "")
    blank_row = blank | {"stated_agrees": False, "corrected_agrees": False}
    rows = []
    for (cell, offer), text in zip(offered.items(), printed["printed"], strict=True):
        if isinstance(offer, NotCheckable):
            found = blank_row | {"verdict": "not_checkable", "reason": offer.reason}
        else:
            found = decide(offer, numbers[cell], shown, causes)
        rows.append({"paper": paper, **cell._asdict(), "printed": text, **found})
    verdicts = pd.DataFrame(rows, columns=COLUMNS)
    tables = {
        "departures": _departure_table(listed, shown, fits),
        "causes": _cause_table(causes, verdicts),
        "bands": _band_table(checked, numbers, shown),
        "equal": _equal_table(checked),
    }
    return Judgement(verdicts, tables)


def _departure_table(
    listed: Mapping[str, Departure], shown: Collection[str], fits: Mapping[str, Fits]
) -> pd.DataFrame:
    rows = [
        asdict(departure)
        | {"status": "shown" if name in shown else "conjectured"}
        | fits[name]._asdict()
        | {"gain_needed": fits[name].gain_needed}
        for name, departure in listed.items()
    ]
    words = ["id", "title", "text_says", "we_do", "cells", "status"]
    return pd.DataFrame(rows, columns=[*words, *Fits._fields, "gain_needed"])


def _cause_table(causes: Mapping[str, Cause], verdicts: pd.DataFrame) -> pd.DataFrame:
    rows = [asdict(c) | {"count": (verdicts["cause"] == c.id).sum()} for c in causes.values()]
    return pd.DataFrame(rows, columns=["id", "sentence", "cells", "basis", "count"])


def _band_table(
    claims: Mapping[Cell, Claim], numbers: Mapping[Cell, Printed], shown: Collection[str]
) -> pd.DataFrame:
    rows = []
    for cell, claim in claims.items():
        e, printed = claim.reading(shown), numbers[cell]
        rows.append((*cell, e.scale, e.spread, float(e.out_of), printed.se, claim.under_cause))
    columns = [*Cell._fields, "scale", "spread", "out_of", "printed_se", "under_cause"]
    return pd.DataFrame(rows, columns=columns)


def _equal_table(claims: Mapping[Cell, Claim]) -> pd.DataFrame:
    twins = {cell: claim.same_as for cell, claim in claims.items()}
    rows = [(*cell, *twin) for cell, twin in twins.items() if twin and twin in claims]
    return pd.DataFrame(rows, columns=[*Cell._fields, *(f"same_as_{f}" for f in Cell._fields)])
