"""Which of our results answers each printed cell."""

from math import nan

from longcausal.papers.avagyan2021.plan import REPLICATES
from longcausal.pipeline.context import Context
from longcausal.verdicts.evidence import Cell, Claim, Measures, NotCheckable, SameFile
from longcausal.verdicts.judging import Claims

# The paper's plain standard error treats the weights as known.
STATISTICS = {
    "asse": "asse_fixed",
    "coverage": "coverage_fixed",
    "asse_corrected": "asse",
    "coverage_corrected": "coverage",
}
STUDY_OF = {
    "1": "scenario1",
    "2": "scenario2",
    "3": "scenario3",
    "4": "scenario3",
    "5": "scenario1",
}


def claims(context: Context) -> Claims:
    measures = {s.name: Measures(context.summary(s.name), REPLICATES) for s in context.plan.studies}

    def claim(cell: Cell) -> Claim | NotCheckable:
        if cell.table not in STUDY_OF:
            return _election(cell, context)
        term = "all_history" if cell.table == "4" else cell.term
        key = cell.setting, cell.estimator, term, STATISTICS.get(cell.statistic, cell.statistic)
        stated = measures[STUDY_OF[cell.table]].simulated(*key)
        if cell.table == "2":
            halved = measures["scenario2_halved"].simulated(*key)
            return Claim(stated, halved, "scenario2-slope", same_as=twin(cell))
        if (cell.table, cell.estimator, cell.statistic) == ("5", "msm/mle", "rmse"):
            longer = measures["table5_longer"].simulated(*key)
            return Claim(stated, cause="rare-errors", under_cause=longer.value)
        return Claim(stated, same_as=twin(cell))

    return claim


def twin(cell: Cell) -> Cell | None:
    """SEAVE weights average one, so normalising them changes only the uncorrected error."""
    same = cell.estimator == "sb-ipw/seave" and cell.statistic not in ("asse", "coverage", "se")
    return cell._replace(estimator="ipw/seave") if same else None


def _election(cell: Cell, context: Context) -> Claim | NotCheckable:
    if missing := context.missing("blackwell"):
        return NotCheckable(missing)
    fits = context.table("election", "estimates")
    fits = fits.set_index(["setting", "estimator", "vcov", "reading"])
    vcov = "robust" if cell.statistic == "se_corrected" else "fixed"
    stated, corrected = (
        fits.loc[cell.setting, cell.estimator, vcov, reading] for reading in ("stated", "corrected")
    )
    column = "estimate" if cell.statistic == "estimate" else "se"
    return Claim(
        SameFile(value=stated[column], source="election"),
        SameFile(value=corrected[column], source="election"),
        "election-covariates",
        *_cause(cell, context, solved=not corrected["failure"]),
        same_as=twin(cell),
    )


def _cause(cell: Cell, context: Context, solved: bool) -> tuple[str, float]:
    """Why a CBPS cell would differ, and the value that this reason gives."""
    if cell.estimator.endswith("cbps"):
        fits = context.table("election", "nearest").set_index(["setting", "estimator"])
        fit = fits.loc[cell.setting, cell.estimator]
        if not solved:
            return "cbps-no-root", fit[cell.statistic]
        if (cell.estimator, cell.statistic) == ("ipw/cbps", "se_corrected"):
            return "divided-by-mean-weight", fit["se_corrected"] / fit["mean_weight"]
    return "", nan
