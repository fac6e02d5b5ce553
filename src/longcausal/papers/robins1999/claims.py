"""Which of our results answers each printed cell."""

from math import nan

import pandas as pd

from longcausal.papers.robins1999.regressions import DAILY
from longcausal.pipeline.context import Context
from longcausal.simulation.targets.sustained import TERM
from longcausal.verdicts.evidence import AnotherExtract, Cell, Claim, NotCheckable
from longcausal.verdicts.judging import Claims

READINGS = ("stated", "corrected")
SEVERITY = ("model=25", "model=exposure-severity", "model=25-26")
COLUMNS = {"estimate": "estimate", "se": "std_error", "p": "p_value"}
ANALYSES = {"model=19": "gformula", "model=19;order=reversed": "reversed", "model=12": "gee"}


def claims(context: Context) -> Claims:
    def claim(cell: Cell) -> Claim | NotCheckable:
        if cell.setting in SEVERITY:
            return NotCheckable("The public file does not record the severity of illness.")
        if missing := context.missing("mscm"):
            return NotCheckable(missing)
        if cell.table == "1":
            return _proportion(cell, context)
        if cell.estimator == "lr-test":
            tests = context.table("regressions", "tests").set_index("condition")
            return Claim(_evidence(tests.loc["causal_null"], "p", "p", "regressions"))
        return _effect(cell, context) if cell.table == "text" else _coefficient(cell, context)

    return claim


def _evidence(row: pd.Series, statistic: str, kind: str, source: str) -> AnotherExtract:
    return AnotherExtract(
        value=row[COLUMNS[statistic]],
        kind=kind if statistic == "estimate" else statistic,
        interval=(row.get("conf_low", nan), row.get("conf_high", nan)),
        source=source,
    )


def _proportion(cell: Cell, context: Context) -> Claim:
    shares = context.table("regressions", "proportions").set_index(["term", "reading"])
    stated, corrected = (
        _evidence(shares.loc[cell.term, r], "estimate", "proportion", "regressions")
        for r in READINGS
    )
    return Claim(stated, corrected, "days-4-12") if cell.term in DAILY else Claim(stated)


def _coefficient(cell: Cell, context: Context) -> Claim:
    fits = context.table("regressions", "coefficients").set_index(["table", "term", "reading"])
    stated, corrected = (
        _evidence(fits.loc[cell.table, cell.term, r], cell.statistic, "coefficient", "regressions")
        for r in READINGS
    )
    # Turning a column round changes only its own sign and the intercept.
    if cell.term == "intercept" or (cell.term, cell.statistic) == ("employed", "estimate"):
        return Claim(stated, corrected, "employment")
    return Claim(stated)


def _effect(cell: Cell, context: Context) -> Claim:
    fits = context.table("effects", "effects").set_index(["analysis", "term", "reading", "formula"])
    analysis, term = ANALYSES[cell.setting], TERM if cell.term == "difference" else cell.term

    def reading(applied: frozenset[str]) -> AnotherExtract:
        formula = READINGS[analysis != "gee" or "gee-intercept" in applied]
        row = fits.loc[analysis, term, READINGS["employment" in applied], formula]
        return _evidence(row, cell.statistic, "effect", "effects")

    departures = ["employment", "gee-intercept"] if analysis == "gee" else ["employment"]
    # The printed coefficients say nothing of a p-value, or of the reversed order.
    if cell.statistic == "p" or analysis == "reversed":
        return Claim.under(departures, reading)
    moved = context.table("reconciliation", "effects").set_index("term")["moved"]
    value = moved["gee" if analysis == "gee" else cell.term]
    return Claim.under(departures, reading, cause="other-coefficients", under_cause=value)
