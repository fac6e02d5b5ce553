"""Which of our results answers each printed cell."""

from functools import partial
from math import sqrt

from longcausal.papers.wang2006.plan import DRAWS, SAMPLES
from longcausal.papers.wang2006.results import over_samples
from longcausal.pipeline.context import Context
from longcausal.verdicts.evidence import (
    AnotherSample,
    Cell,
    Claim,
    Evidence,
    NotCheckable,
    Simulated,
    scale_of,
)
from longcausal.verdicts.judging import Claims

PRIVATE = "The REACH cohort is private. The same analysis runs on simulated cohorts and on NHEFS."
NO_NOISE, CLIP, FIXED = "no-noise", "table1-clip", "fixed-covariates"
CAP, DESIGN = "cap-before-numerator", "table4-design"


def claims(context: Context) -> Claims:
    results = over_samples(context)
    # The share of the paper's draws that one replicate of the true world has.
    share = context.settings.draws(DRAWS // SAMPLES) / DRAWS

    def evidence(cell: Cell, applied: frozenset[str]) -> Evidence:
        world, *analysis = _analysis(cell, applied)
        rows = results.loc[world, *analysis, cell.term]
        row, (bias, mse) = rows.loc[cell.statistic.split("_")[1]], rows["value"][["bias", "mse"]]
        shared = {"value": row["value"], "mcse": row["mcse"], "source": row["source"]}
        shared |= {"scale": scale_of(cell.statistic), "spread": sqrt(max(mse - bias**2, 0))}
        if world == "true":
            return Simulated(**shared, paper_share=1 / (share * row["replicates"]))
        return AnotherSample(**shared, sd=row["sd"])

    def claim(cell: Cell) -> Claim | NotCheckable:
        if cell.table not in "1234":
            return NotCheckable(PRIVATE)
        own = _own_departures(cell)
        cause = FIXED if FIXED in own else ""
        return Claim.under([NO_NOISE, *own], partial(evidence, cell), cause=cause)

    return claim


def _own_departures(cell: Cell) -> list[str]:
    touches = {
        CLIP: cell.table == "1",
        CAP: cell.setting.startswith("cap=") and cell.setting != "cap=inf",
        FIXED: cell.table == "3" and cell.statistic == "true_bias",
        DESIGN: cell.table == "4",
    }
    return [name for name, touched in touches.items() if touched]


def _analysis(cell: Cell, applied: frozenset[str]) -> tuple[str, str, str]:
    """The world, setting and reading, as `designs` labels them."""
    if FIXED in applied:
        # Noise leaves a bias as it is, so this world is drawn only without it.
        return "fixed", cell.setting, "corrected"
    setting, quiet = cell.setting, NO_NOISE in applied
    if cell.table == "1":
        setting = setting.replace(";", f";clip={0.1 if CLIP in applied else 0};")
    reading = "corrected" if quiet else "stated"
    for name in {CAP, DESIGN}.intersection(_own_departures(cell)):
        if quiet != (name in applied):
            reading = "noiseless" if quiet else "noisy"
    return "true" if cell.statistic == "true_bias" else "fitted", setting, reading
