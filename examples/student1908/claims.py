"""Which of our results answers each printed number, and what the paper concludes."""

from dataclasses import replace
from math import inf

from longcausal.pipeline.context import Context
from longcausal.verdicts.conclusions import Assessment, Conclusion, above, weigh
from longcausal.verdicts.evidence import Cell, Claim, Measures, SameFile
from longcausal.verdicts.judging import Claims

from .plan import PLAN


def claims(context: Context) -> Claims:
    moments = context.table("sleep", "moments").set_index("term")
    simulated = Measures(context.summary("samples"), PLAN.studies[0].replicates)

    def claim(cell: Cell) -> Claim:
        if cell.setting == "sleep":
            return Claim(SameFile(value=moments.loc[cell.term, cell.statistic], source="sleep"))
        found = simulated.simulated(cell.setting, cell.estimator, cell.term, cell.statistic)
        # The paper's probability is calculated, so only ours has a Monte Carlo error.
        return Claim(replace(found, paper_share=inf, scale="proportion"))

    return claim


def _laevo_is_better(context: Context) -> Assessment:
    effect = context.table("sleep", "effect").iloc[0]
    return weigh(
        [above(effect["conf_low"], 0)],
        f"It adds {effect['estimate']:.2f} hours more "
        f"({effect['conf_low']:.2f} to {effect['conf_high']:.2f}).",
    )


CONCLUSIONS = [
    Conclusion(
        "laevo",
        "The second drug gives more sleep than the first.",
        "The 95% interval of the difference lies above zero.",
        _laevo_is_better,
    )
]
