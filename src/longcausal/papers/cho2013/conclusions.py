"""The paper's conclusions, evaluated on its design as the text states it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from longcausal.papers.cho2013.designs import CORRELATIONS, INDEPENDENCE, LARGER_SIZES, SIZES
from longcausal.papers.cho2013.exhibits import growing, results
from longcausal.pipeline.context import Context
from longcausal.verdicts.conclusions import (
    Assessment,
    Check,
    Conclusion,
    above,
    below,
    count_met,
    weigh,
)

# Against true slopes of 1.3 to 1.8.
SMALL_BIAS = 0.05
AR1, EXCHANGEABLE = QIFS = "qif/ar1", "qif/exchangeable"


def _settings(context: Context, *estimators: str) -> pd.DataFrame:
    table = results(context)
    return table[table["estimator"].isin(estimators) & table["n"].isin(SIZES)]


def _each(rows: pd.DataFrame, column: str, side: Callable[..., Check], limit: float) -> list[Check]:
    pairs = zip(rows[column], rows[f"{column}_mcse"], strict=True)
    return [side(abs(value), limit, mcse) for value, mcse in pairs]


def _exceeds(rows: pd.DataFrame, column: str, by: str, high: object, low: object) -> list[Check]:
    """Whether `column` is larger where `by` is `high` than where it is `low`, all else equal."""
    keys = [key for key in ("design", "rho", "n", "t", "estimator") if key != by]
    a, b = (rows[rows[by] == level].set_index(keys) for level in (high, low))
    errors = np.hypot(a[f"{column}_mcse"], b[f"{column}_mcse"])
    return [Check(*pair) for pair in zip(a[column] - b[column], errors, strict=True)]


def _independence(context: Context) -> Assessment:
    rows = _settings(context, INDEPENDENCE)
    rows = rows[rows["n"] == SIZES[-1]]
    worst = rows["Slope bias"].abs().max()
    evidence = f"With {SIZES[-1]} subjects its slope is never off by more than {worst:.3f}."
    return weigh(_each(rows, "Slope bias", below, SMALL_BIAS), evidence)


def _inconsistent(context: Context) -> Assessment:
    rows = growing(results(context)).set_index("estimator").loc[list(QIFS)]
    rows = rows[rows["n"] == LARGER_SIZES[-1]]
    ar1, exchangeable = rows["Slope bias"]
    evidence = (
        f"With {LARGER_SIZES[-1]:,} subjects the slope is still off by {ar1:.2f} with the AR(1) "
        f"basis, and by {exchangeable:.2f} with the exchangeable one."
    )
    return weigh(_each(rows, "Slope bias", above, SMALL_BIAS), evidence)


def _no_gain(context: Context) -> Assessment:
    checks = _each(_settings(context, *QIFS), "SRE", below, 1)
    return weigh(checks, f"The QIF has the larger error in {count_met(checks)} comparisons.")


def _ar1_better(context: Context) -> Assessment:
    checks = _exceeds(_settings(context, *QIFS), "MSE", "estimator", EXCHANGEABLE, AR1)
    evidence = (
        f"AR(1) has the smaller error in {count_met(checks)} settings. Our exchangeable QIF "
        "leaves out its redundant moments, which the paper's program may not have done."
    )
    return weigh(checks, evidence)


def _slow_covariate(context: Context) -> Assessment:
    groups = {
        f"Setting {design} with the {'AR(1)' if estimator == AR1 else 'exchangeable'} basis": (
            _exceeds(rows, "SRE", "rho", CORRELATIONS[-1], CORRELATIONS[0])
        )
        for (design, estimator), rows in _settings(context, *QIFS).groupby(["design", "estimator"])
    }
    best = max(groups, key=lambda name: sum(check.met for check in groups[name]))
    others = [check for name in groups if name != best for check in groups[name]]
    evidence = (
        f"Its efficiency rises with the autocorrelation in {count_met(groups[best])} comparisons "
        f"of {best}, and in {count_met(others)} others."
    )
    return weigh(groups[best], evidence)


CONCLUSIONS = [
    Conclusion(
        "independence-unbiased",
        "Treating a subject's visits as independent gives a nearly unbiased slope, even when a "
        "covariate's earlier values affect the outcome.",
        f"With {SIZES[-1]} subjects, the slope's bias is under {SMALL_BIAS} in every setting.",
        _independence,
    ),
    Conclusion(
        "qif-inconsistent",
        "Quadratic inference functions (QIF), which use the correlation between visits, are then "
        "biased however large the study.",
        f"With {LARGER_SIZES[-1]:,} subjects, each basis has a slope bias above {SMALL_BIAS}.",
        _inconsistent,
    ),
    Conclusion(
        "no-gain",
        "The QIF is then less accurate than treating visits as independent.",
        "Its mean squared error is the larger in every setting, for both bases (in part: in half).",
        _no_gain,
    ),
    Conclusion(
        "ar1-better",
        "The QIF does better if it assumes that correlation fades with time (AR(1)) than if it "
        "assumes a constant one (exchangeable).",
        "AR(1) has the smaller mean squared error in every setting (in part: in half).",
        _ar1_better,
    ),
    Conclusion(
        "slow-covariate",
        "In some settings the QIF loses less when the covariate changes slowly.",
        f"Its relative efficiency is higher at an autocorrelation of {CORRELATIONS[-1]} than of "
        f"{CORRELATIONS[0]} at every size, for at least one setting and basis.",
        _slow_covariate,
    ),
]
