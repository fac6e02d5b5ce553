"""The paper's main claims, each with the criterion that the run applies to it."""

from itertools import product
from math import hypot, log
from typing import Any

import pandas as pd

from longcausal.papers.avagyan2021.further import PERIODS, SIZE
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

SEAVE = "ipw/seave"
RIVALS = ("ipw/mle", "sb-ipw/mle", "ipw/cbps", "sb-ipw/cbps")
TABLED = ("scenario1", "scenario2_halved", "scenario3")
# How much larger SEAVE's RMSE may be than a rival's, and a share of failures that is a nuisance.
LEEWAY, OFTEN = 1.2, 0.05


def _rows(context: Context, statistic: str, *studies: str) -> dict[tuple[str, str, str], Any]:
    """By setting, estimator and term. With several studies, the study's name leads the setting."""
    return {
        (f"{study};" * (len(studies) > 1) + row.setting, row.estimator, row.term): row
        for study in studies
        for row in context.summary(study).itertuples()
        if row.statistic == statistic
    }


def _pairs(context: Context, statistic: str, *terms: str) -> list[tuple[Any, Any]]:
    """SEAVE's row beside each rival's, in the paper's scenarios."""
    rows = _rows(context, statistic, *TABLED)
    rivals = {SEAVE: RIVALS, "msm/seave": ("msm/mle", "msm/cbps")}
    return [
        (row, rows[setting, rival, term])
        for (setting, estimator, term), row in rows.items()
        for rival in rivals.get(estimator, ())
        if term in terms
    ]


def _smaller(own: Any, other: Any) -> Check:
    """On the log scale, and as if the two came from separate replicates."""
    error = hypot(own.mcse / own.value, other.mcse / other.value)
    return above(log(other.value / own.value), 0, error)


def _most_precise(context: Context) -> Assessment:
    terms = "mean", "all_history", "regime10", "binary"
    pairs = _pairs(context, "rmse", *terms)
    checks = [_smaller(*pair) for pair in pairs]
    typical = pd.Series([other.value / own.value for own, other in pairs]).median()
    evidence = (
        f"SEAVE has the smaller error in {count_met(checks)} comparisons, and its rival's is "
        f"typically {typical:.1f} times as large."
    )
    return weigh(checks, evidence, holds=0.8)


def _structural_model(context: Context) -> Assessment:
    checks = [_smaller(*pair) for pair in _pairs(context, "rmse", "intercept", "r0", "r1")]
    return weigh(checks, f"SEAVE has the smaller error in {count_met(checks)} comparisons.")


def _coverage(context: Context) -> Assessment:
    pairs = _pairs(context, "coverage", "mean", "all_history")
    checks = [
        below(abs(own.value - 0.95), abs(other.value - 0.95), hypot(own.mcse, other.mcse))
        for own, other in pairs
    ]
    evidence = (
        f"SEAVE is nearer in {count_met(checks)} comparisons, though its own coverage falls as low "
        f"as {min(own.value for own, _ in pairs):.0%}."
    )
    return weigh(checks, evidence, holds=0.5, part=0.25)


def _other_calibrations(context: Context) -> Assessment:
    ratios = _rows(context, "rmse_ratio", "rivals")
    rows = [row for row in ratios.values() if row.estimator in ("sb-ipw/stable", "sb-ipw/han")]
    checks = [above(row.value, 1 / LEEWAY, row.mcse) for row in rows]
    best = min(rows, key=lambda row: row.value)
    rival = "stable weights" if best.estimator.endswith("stable") else "Han's weights"
    where = (
        "where the models are wrong" if "wrong" in best.setting else "where the models are right"
    )
    evidence = (
        f"In our own designs SEAVE keeps up in {count_met(checks)} comparisons. At worst its "
        f"error is {1 / best.value:.2f} times that of {rival}, {where}."
    )
    return weigh(checks, evidence)


def _overidentified(context: Context) -> Assessment:
    rows = _rows(context, "rmse", "rivals")
    checks = [
        _smaller(row, rows[setting, f"{estimator}_over", term])
        for (setting, estimator, term), row in rows.items()
        if estimator.endswith("/cbps")
    ]
    evidence = f"In our own designs it has the larger error in {count_met(checks)} comparisons."
    return weigh(checks, evidence, part=0.25)


def _more_conditions(context: Context) -> Assessment:
    rmse = _rows(context, "rmse", "scenario3")
    checks = [
        _smaller(row, rmse[setting, estimator, "mean"])
        for (setting, estimator, term), row in rmse.items()
        if (estimator, term) == (SEAVE, "all_history")
    ]
    ratio, failed = (_rows(context, name, "limits") for name in ("rmse_ratio", "failure_rate"))
    few, many = (f"design=series;periods={t};n={2 * SIZE}" for t in (PERIODS[1], PERIODS[-1]))
    gain, lost = ratio[few, SEAVE, "current"], failed[many, SEAVE, "mean"]
    checks += [above(gain.value, 1, gain.mcse), above(lost.value, OFTEN, lost.mcse)]
    evidence = (
        f"Leaving earlier covariates out multiplies the error by {gain.value:.2f} over "
        f"{PERIODS[1]} periods. Over {PERIODS[-1]} periods, keeping them leaves {lost.value:.0%} "
        "of replicates without a solution. Among the rest, leaving them out multiplies the error "
        f"by {ratio[many, SEAVE, 'current'].value:.2f}."
    )
    return weigh(checks, evidence)


def _sparse(context: Context) -> Assessment:
    failed = _rows(context, "failure_rate", "limits")
    small, long = (
        max(
            (failed[setting, SEAVE, term] for term in ("mean", "all_history")),
            key=lambda r: r.value,
        )
        for setting in (f"design=scenario3;periods=2;n={SIZE}", "design=scenario3;periods=3;n=3000")
    )
    evidence = (
        f"With {SIZE} subjects it fails in up to {small.value:.0%} of replicates. With 3,000 "
        f"subjects and a third period it fails in up to {long.value:.0%}."
    )
    return weigh([above(row.value, OFTEN, row.mcse) for row in (small, long)], evidence)


def _ridge(context: Context) -> Assessment:
    failed, rmse = (_rows(context, name, "limits") for name in ("failure_rate", "rmse"))
    settings = [setting for setting, *rest in failed if rest == [SEAVE, "ridge"]]
    checks, before, after, cost = [], 0.0, 0.0, 0.0
    for setting in settings:
        plain, ridge = (failed[setting, SEAVE, term] for term in ("mean", "ridge"))
        before, after = max(before, plain.value), max(after, ridge.value)
        solved, every = (rmse[setting, SEAVE, term] for term in ("mean", "ridge"))
        cost = max(cost, every.value / solved.value)
        checks.append(below(ridge.value, 0.01, ridge.mcse))
        checks.append(below(every.value, 1.5 * solved.value, hypot(every.mcse, solved.mcse)))
    left = f"at most {after:.1%}" if after else "none"
    evidence = (
        f"Without it up to {before:.0%} of replicates fail, and with it {left}. The error is then "
        f"up to {cost:.2f} times that of the replicates which needed no penalty."
    )
    return weigh(checks, evidence)


def _election(context: Context) -> Assessment:
    if missing := context.missing("blackwell"):
        return Assessment("not checkable", missing)
    fits = context.table("election", "estimates").query("reading == 'corrected'")
    errors = fits.query("vcov == 'robust'").set_index(["setting", "estimator"])["se"].dropna()
    checks = [
        below(errors[setting, SEAVE], errors[setting, rival])
        for setting, rival in product(("regime=00", "regime=000"), RIVALS)
        if (setting, rival) in errors
    ]
    return weigh(checks, f"It is the smaller in {count_met(checks)} comparisons.")


def _five_weeks(context: Context) -> Assessment:
    if missing := context.missing("blackwell"):
        return Assessment("not checkable", missing)
    fits = context.table("election", "five_weeks")
    checks = [above(float(failed), 0.5) for failed in fits["refuse"].isna()]
    evidence = (
        f"There is no finite solution in {count_met(checks)} fits. Giving perfectly predicted "
        f"campaigns probability 1 rescues {(fits['refuse'].isna() & fits['limit'].notna()).sum()}."
    )
    return weigh(checks, evidence)


CONCLUSIONS = [
    Conclusion(
        "most-precise",
        "Weights calibrated to balance the covariates (SEAVE) estimate the mean outcome under a "
        "treatment plan more precisely than weights from logistic regression or the covariate "
        "balancing propensity score (CBPS).",
        "SEAVE has the smaller RMSE in at least 80% of its comparisons with IPW and SB-IPW under "
        "MLE and CBPS, over Tables 1 to 4, regime (1,0) and the binary outcome.",
        _most_precise,
    ),
    Conclusion(
        "structural-model",
        "They also give more precise coefficients in a marginal structural model.",
        "SEAVE has a smaller RMSE than MLE and CBPS for every coefficient and size of Table 5.",
        _structural_model,
    ),
    Conclusion(
        "coverage",
        "In most settings, SEAVE's 95% intervals come nearer to their promised coverage.",
        "Its corrected coverage is nearer to 95% in at least half of the comparisons of Tables 1 "
        "to 4.",
        _coverage,
    ),
    Conclusion(
        "other-calibrations",
        "SEAVE does well beside two other balancing methods, stable weights and Han's calibration.",
        f"Its RMSE is at most {LEEWAY} times that of each, in each of our four designs.",
        _other_calibrations,
        own_design=True,
    ),
    Conclusion(
        "overidentified",
        "CBPS does poorly in its over-identified form, which trades balance against fit.",
        "Its RMSE exceeds that of exact CBPS for IPW and SB-IPW in all four of our designs, or "
        "for a partial verdict in a quarter of those comparisons.",
        _overidentified,
        own_design=True,
    ),
    Conclusion(
        "more-conditions",
        "Balancing earlier covariates too adds precision, but over many periods it often leaves "
        "no solution.",
        f"It lowers SEAVE's RMSE in Scenario 3 and over {PERIODS[1]} periods of our own design, "
        f"and over {PERIODS[-1]} periods more than {OFTEN:.0%} of replicates have no solution.",
        _more_conditions,
        own_design=True,
    ),
    Conclusion(
        "sparse",
        "SEAVE often has no solution when few subjects follow the treatment plan.",
        f"In Scenario 3, more than {OFTEN:.0%} of replicates fail under one of its two working "
        f"models, both with {SIZE} subjects and with a third period.",
        _sparse,
        own_design=True,
    ),
    Conclusion(
        "ridge",
        "A small ridge penalty gives a usable answer where SEAVE has no solution.",
        "In each of three settings with failures, under 1% remain, and the RMSE over all "
        "replicates is at most 1.5 times that over those which needed no penalty.",
        _ridge,
        own_design=True,
    ),
    Conclusion(
        "election",
        "In the election data, SEAVE estimates the vote share under positive campaigning with the "
        "smallest standard error.",
        "Under regimes (0,0) and (0,0,0), its corrected standard error is below that of every "
        "rival that has a solution.",
        _election,
    ),
    Conclusion(
        "five-weeks",
        "With all five weeks of the campaign, the methods do not converge.",
        "MLE, CBPS and SEAVE each lack a finite solution under both regimes.",
        _five_weeks,
    ),
]
