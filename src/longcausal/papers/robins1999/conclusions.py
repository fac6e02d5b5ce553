"""What the paper concludes: of the diaries, and of the methods, in worlds of our own design."""

from collections.abc import Callable

import pandas as pd

from longcausal.papers.robins1999 import exhibits
from longcausal.papers.robins1999.regressions import SEARCH_LEVEL, STAY_LEVEL
from longcausal.pipeline.context import Context
from longcausal.verdicts.conclusions import Assessment, Check, Conclusion, above, below, weigh

LEVEL = 0.05
# The usual limit on a change in an estimate that can be ignored.
SMALL_CHANGE = 0.1
# The large-sample biases are exact sums, so a smaller one is none.
NO_BIAS = 0.001
# A 5% test, or a 95% interval, that errs more often than this is not valid.
MOST_ERRORS = 0.1

Evaluate = Callable[[Context], Assessment]


def _on_diaries(evaluate: Evaluate) -> Evaluate:
    """The stand-in is built from print, so it cannot confirm print."""
    absent = Assessment("not checkable", "The diaries could not be had.")
    return lambda context: absent if context.missing("mscm") else evaluate(context)


def _p_values(context: Context) -> pd.Series:
    return context.table("regressions", "tests").set_index("condition")["p_value"]


def _effect(context: Context) -> Assessment:
    effect = exhibits.effects(context).loc["gformula"]
    return weigh(
        [below(_p_values(context)["causal_null"], LEVEL), above(effect["conf_low"], 0)],
        "Against no stress, constant stress changes the share of children ill by "
        f"{exhibits.with_interval(effect)}, if nothing unrecorded confounds it.",
    )


def _feedback(context: Context) -> Assessment:
    p_values = _p_values(context)[["future_treatment", "outcome_history", "feedback"]]
    return weigh(
        [below(p, LEVEL) for p in p_values],
        f"The largest p-value of the paper's three tests is {p_values.max():.5f}.",
    )


def _overstated(context: Context) -> Assessment:
    profiles, effects = context.table("effects", "profiles"), exhibits.effects(context)["estimate"]
    return weigh(
        [above(row.gee, row.estimate) for row in profiles.itertuples()],
        f"The GEE gives {effects['gee']:.3f} where the g-formula gives {effects['gformula']:.3f}.",
    )


def _simple_model(context: Context) -> Assessment:
    tried = context.table("regressions", "interactions")["p_value"]
    means = exhibits.eliminated_means(context)
    return weigh(
        [above(tried.min() * len(tried), SEARCH_LEVEL), above(means["p_value"].min(), STAY_LEVEL)],
        f"In the public file, elimination drops {exhibits.dropped_means(context)}. Of {len(tried)} "
        f"further terms, {(tried < SEARCH_LEVEL).sum()} pass the paper's threshold, where chance "
        f"alone would pass about {SEARCH_LEVEL * len(tried):.0f}.",
    )


def _order(context: Context) -> Assessment:
    effects = exhibits.effects(context)
    usual, other = effects.loc["gformula", "estimate"], effects.loc["reversed"]
    return weigh(
        [above(other["conf_low"], 0), below(abs(other["estimate"] / usual - 1), SMALL_CHANGE)],
        f"With stress first the effect is {exhibits.with_interval(other)}, against {usual:.3f} "
        "with illness first.",
    )


def _severity(context: Context) -> Assessment:
    return Assessment("not checkable", "The public file does not record the severity of illness.")


def _valid_gee(context: Context) -> Assessment:
    rows = exhibits.propositions(context)
    valid = rows[rows["valid"]]
    confounded = rows.query("condition == 'neither' and estimator == 'gee/independence'")
    correlated = rows.query("condition == '14' and estimator == 'gee/rho=0.5'")
    checks = [below(abs(limit), NO_BIAS) for limit in valid["limit"]]
    checks += [above(r.coverage, 1 - MOST_ERRORS, r.coverage_mcse) for r in valid.itertuples()]
    checks += [above(abs(limit), NO_BIAS) for limit in (*confounded["limit"], *correlated["limit"])]
    return weigh(
        checks,
        "In our simulation, its 95% intervals hold the truth at least "
        f"{valid['coverage'].min():.0%} of the time under either condition, and "
        f"{confounded['coverage'].mean():.0%} under neither.",
        part=0.75,
    )


def _rarely_rejects(row: pd.Series) -> Check:
    return below(row["rejected"], MOST_ERRORS, row["rejected_mcse"])


def _often_rejects(row: pd.Series) -> Check:
    return above(row["rejected"], MOST_ERRORS, row["rejected_mcse"])


def _regression_tests(context: Context) -> Assessment:
    tests = exhibits.rejections(context)
    plain, adjusted, formula = (tests.loc[("null", test)] for test in ("5", "21", "gformula"))
    return weigh(
        [_often_rejects(plain), _often_rejects(adjusted), _rarely_rejects(formula)],
        f"Where stress does nothing, the adjusted regression finds an effect in "
        f"{adjusted['rejected']:.0%} of our simulated studies, and the g-formula in "
        f"{formula['rejected']:.0%}.",
    )


def _one_lag(context: Context) -> Assessment:
    tests = exhibits.rejections(context)
    null, delayed = (tests.loc[(world, "one_lag")] for world in ("null", "delayed"))
    formula = tests.loc[("delayed", "gformula")]
    return weigh(
        [_rarely_rejects(null), _rarely_rejects(delayed), _often_rejects(formula)],
        f"It finds a delayed effect in {delayed['rejected']:.0%} of our simulated studies, where "
        f"the g-formula finds it in {formula['rejected']:.0%}.",
    )


def _conditional(context: Context) -> Assessment:
    rows = context.table("theory", "conditional").set_index(["world", "term"])
    bias = (rows["limit"] - rows["truth"]).abs().groupby("world").max()
    lagged = rows.loc[("both", "illness_lag1")]
    return weigh(
        [below(bias["neither"], NO_BIAS), *(above(b, NO_BIAS) for b in bias.drop("neither"))],
        f"However many pairs there are, it puts the log odds ratio of yesterday's illness at "
        f"{lagged['limit']:.2f} in our design, where the truth is {lagged['truth']:g}.",
    )


CONCLUSIONS = [
    Conclusion(
        "effect",
        "A mother's stress makes her child more likely to be ill.",
        f"Model 17 rejects the hypothesis of no effect at {LEVEL}, and the g-formula's 95% "
        "interval for the paper's profile lies above 0.",
        _on_diaries(_effect),
    ),
    Conclusion(
        "feedback",
        "A child's illness predicts both the mother's stress and later illness, so it confounds "
        "the effect of stress.",
        f"The tests of Tables 2, 3 and 4 all reject at {LEVEL}.",
        _on_diaries(_feedback),
    ),
    Conclusion(
        "overstated",
        "A GEE, the usual regression for repeated outcomes, overstates the effect of stress.",
        "Its estimate exceeds the g-formula's for each of the 16 profiles of covariates. This "
        "compares the estimates, and does not test their difference against sampling error.",
        _on_diaries(_overstated),
    ),
    Conclusion(
        "simple-model",
        "The last three days are enough to model illness, with no trend or interaction.",
        f"No added time or product term has p below {SEARCH_LEVEL} after a Bonferroni correction, "
        f"and backward elimination at {STAY_LEVEL} drops both running means (in part: one of "
        "these). The thresholds are the paper's, and the correction is ours.",
        _on_diaries(_simple_model),
    ),
    Conclusion(
        "order",
        "The effect is the same whether stress or illness comes first within a day.",
        "With stress first, the 95% interval still lies above 0, and the estimate changes by less "
        f"than {SMALL_CHANGE:.0%}.",
        _on_diaries(_order),
    ),
    Conclusion(
        "severity",
        "Allowing for how severe an illness is does not change the effect.",
        "It needs a record of severity.",
        _severity,
    ),
    Conclusion(
        "valid-gee",
        "A GEE estimates a causal effect if illness does not feed back into stress, or if illness "
        "does not persist and the GEE treats days as independent.",
        f"Where Propositions 3 to 6 say so, the large-sample bias is below {NO_BIAS} and coverage "
        f"is above {1 - MOST_ERRORS:.0%}. With neither condition, or with feedback and a working "
        "correlation of 0.5, the bias is larger.",
        _valid_gee,
        own_design=True,
    ),
    Conclusion(
        "regression-tests",
        "If a confounder changes over time, a regression can find an effect that is not there, "
        "whether or not it adjusts for it. The g-formula does not.",
        f"With no true effect, 5% tests of hypotheses 5 and 21 reject more than {MOST_ERRORS:.0%} "
        "of the time, and the g-formula's test less.",
        _regression_tests,
        own_design=True,
    ),
    Conclusion(
        "one-lag",
        "A test of yesterday's stress alone is valid, but misses an effect that takes two days.",
        f"It rejects less than {MOST_ERRORS:.0%} of the time both with no effect and with a "
        "delayed one, which the g-formula's test finds more often than that.",
        _one_lag,
        own_design=True,
    ),
    Conclusion(
        "conditional",
        "Comparing days within each family, by conditional logistic regression, gives biased "
        "coefficients.",
        f"A coefficient's large-sample bias exceeds {NO_BIAS} if illness persists or feeds back "
        "into stress, and not otherwise.",
        _conditional,
        own_design=True,
    ),
]
