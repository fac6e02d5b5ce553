"""The check that the g-formula's models reproduce the risk that was observed."""

import pandas as pd

from longcausal.analysis.checks.analysed import Analysed, Judgement
from longcausal.core.errors import InputError
from longcausal.estimators.gformula.event_course import RISKS_APART, risk_gaps, risk_label
from longcausal.estimators.gformula.observed import NOT_WEIGHTED


def natural_course(analysed: Analysed) -> Judgement:
    if (follow_up := analysed.follow_up) is None:
        return None
    if (table := analysed.result.tables().get("natural_course")) is None:
        raise InputError("It needs a formula for the treatment among the models.")
    names = [risk_label(name) for name in (follow_up.outcome, follow_up.competing) if name]
    risks = table[table["variable"].isin(names)]
    gaps = pd.concat([risk_gaps(rows) for _, rows in risks.groupby("variable")])
    if gaps.isna().all():
        raise InputError("No period has an observed risk.")
    row = risks.loc[gaps.idxmax()]
    figures = (
        f"They are furthest apart in the {row['variable']} by the end of the period at "
        f"{analysed.panel.time} = {row['time']}: {row['simulated']:.3g} against "
        f"{row['observed']:.3g} observed, a gap of {gaps.max():.1f} standard errors."
    )
    if gaps.max() > RISKS_APART:
        return "warning", (
            f"The models do not reproduce the observed risk. {figures} Revise them before you "
            "read the other regimes' risks."
        )
    if any(note.startswith(NOT_WEIGHTED) for note in analysed.result.notes):
        return "note", (
            "The observed risk could not be weighted for censoring, so its agreement with the "
            f"natural course says little. {figures}"
        )
    lost = follow_up.censored.any() or follow_up.left.any()
    return "ok", (
        f"The natural course stays near the observed risk{', weighted for censoring' * bool(lost)}"
        f". {figures} Wrong models can pass this check too."
    )
