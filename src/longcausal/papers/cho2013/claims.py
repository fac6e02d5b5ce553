"""Which of our results answers each printed cell."""

from longcausal.papers.cho2013.designs import INDEPENDENCE, PRINTED_RHO
from longcausal.papers.cho2013.plan import REPLICATES
from longcausal.pipeline.context import Context
from longcausal.verdicts.evidence import Cell, Claim, Measures
from longcausal.verdicts.judging import Claims

DESIGN_OF = {"5.1": 1, "5.2": 2}


def claims(context: Context) -> Claims:
    measures = Measures(context.summary("settings"), REPLICATES)

    def claim(cell: Cell) -> Claim:
        setting = f"design={DESIGN_OF[cell.table]};rho={PRINTED_RHO};{cell.setting}"
        stated = measures.simulated(setting, cell.estimator, cell.term, cell.statistic)
        if cell.estimator == INDEPENDENCE:
            return Claim(stated)
        estimator = f"{cell.estimator}/regrouped"
        regrouped = measures.simulated(setting, estimator, cell.term, cell.statistic)
        cause = "singular-moments" if cell.estimator == "qif/exchangeable" else ""
        return Claim(stated, regrouped, "regrouped-clusters", cause)

    return claim
