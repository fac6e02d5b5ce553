"""Which of our results answers each printed cell."""

from dataclasses import replace

from longcausal.papers.cho2013.designs import INDEPENDENCE, PRINTED_RHO
from longcausal.papers.cho2013.plan import REPLICATES
from longcausal.pipeline.context import Context
from longcausal.verdicts.evidence import Cell, Claim, Evidence, Measures
from longcausal.verdicts.judging import Claims

DESIGN_OF = {"5.1": 1, "5.2": 2}
VARIANCES, SIGN, REGROUPED = "variances-as-sds", "bias-sign", "regrouped-clusters"


def claims(context: Context) -> Claims:
    stated, as_sds = (
        Measures(context.summary(study), REPLICATES) for study in ("settings", "variances_as_sds")
    )

    def claim(cell: Cell) -> Claim:
        setting = f"design={DESIGN_OF[cell.table]};rho={PRINTED_RHO};{cell.setting}"

        def reading(applied: frozenset[str]) -> Evidence:
            measures = as_sds if VARIANCES in applied else stated
            estimator = cell.estimator + ("/regrouped" if REGROUPED in applied else "")
            found = measures.simulated(setting, estimator, cell.term, cell.statistic)
            return replace(found, value=-found.value) if SIGN in applied else found

        departures = [VARIANCES]
        departures += [SIGN] if cell.statistic == "bias" else []
        departures += [REGROUPED] if cell.estimator != INDEPENDENCE else []
        cause = "singular-moments" if cell.estimator == "qif/exchangeable" else ""
        return Claim.under(departures, reading, cause=cause)

    return claim
