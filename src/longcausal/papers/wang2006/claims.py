"""Which of our results answers each printed cell."""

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


def claims(context: Context) -> Claims:
    results = over_samples(context)
    # The share of the paper's draws that one replicate of the true world has.
    share = context.settings.draws(DRAWS // SAMPLES) / DRAWS

    def claim(cell: Cell) -> Claim | NotCheckable:
        if cell.table not in "1234":
            return NotCheckable(PRIVATE)
        kind, statistic = cell.statistic.split("_")
        world = "true" if kind == "true" else "fitted"

        def evidence(reading: str, world: str = world, setting: str = cell.setting) -> Evidence:
            row = results.loc[world, setting, reading, cell.term, statistic]
            shared = {"value": row["value"], "mcse": row["mcse"], "source": row["source"]}
            shared["scale"] = scale_of(statistic)
            if world == "true":
                return Simulated(**shared, paper_share=1 / (share * row["replicates"]))
            return AnotherSample(**shared, sd=row["sd"])

        if cell.table == "1":
            plain, clipped = (cell.setting.replace(";", f";clip={clip};") for clip in (0, 0.1))
            stated = evidence("stated", setting=plain)
            return Claim(stated, evidence("corrected", setting=clipped), "table1-clip")
        if world == "true":
            return Claim(evidence("stated"), evidence("corrected", "fixed"), "fixed-covariates")
        return Claim(evidence("stated"), evidence("corrected"), _departure(cell))

    return claim


def _departure(cell: Cell) -> str:
    if cell.table == "4":
        return "table4-design"
    capped = cell.setting.startswith("cap=") and cell.setting != "cap=inf"
    return "cap-before-numerator" if capped else "no-noise"
