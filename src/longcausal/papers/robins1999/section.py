"""This paper's part of the report."""

from collections.abc import Iterator

from longcausal.papers.robins1999 import effects, exhibits, methods
from longcausal.papers.robins1999.display import ESTIMATE, LABELS, TEST, Display
from longcausal.papers.robins1999.findings import findings
from longcausal.papers.robins1999.known_truths import known_truths
from longcausal.papers.robins1999.models import COVARIATES
from longcausal.papers.robins1999.regressions import SEARCH_LEVEL, STAY_LEVEL
from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Heading, Section, Text
from longcausal.simulation.targets.sustained import TERM

QUESTION = (
    "How much more often would children be ill if their mothers were stressed every day than if "
    "they never were? A child's illness also stresses the mother, so can a GEE answer that, or "
    "does it take the g-formula?"
)


def section(context: Context) -> Section:
    show = Display(context)
    parts = (_conditions, _model_search, _effects, _extracts, _other_methods, _by_day, known_truths)
    return Section(QUESTION, findings(context), [block for part in parts for block in part(show)])


def _conditions(show: Display) -> Iterator[Block]:
    yield Heading("Can a GEE be read causally?")
    yield Text(
        "A GEE gives a causal effect if illness does not persist (condition 14) or does not feed "
        "back into stress (condition 15). It may use a working correlation only if later stress "
        "says nothing about today's illness (condition 11). Tables 2 to 4 test these. Each model "
        "uses those of days 4 to 28 on which all its terms were recorded."
    )
    yield from map(show.printed, "1234")
    if show.simulated:
        fits = show.context.table("regressions", "coefficients").query("reading == 'corrected'")
        columns = {"table": "Table", "term": "Term", **ESTIMATE, "p_value": "p"}
        yield show.table("regressions", "coefficients", "Tables 2 to 4.", columns, fits)
        columns = {"term": "Term", "estimate": "Proportion"}
        shares = show.context.table("regressions", "proportions").query("reading == 'stated'")
        yield show.table("regressions", "proportions", "Table 1.", columns, shares)
    caption = "Likelihood-ratio tests of the conditions. The paper has no test of 12."
    yield show.table("regressions", "tests", caption, TEST)
    yield show.text(show.context.table("regressions", "conclusion")["text"][0])


def _model_search(show: Display) -> Iterator[Block]:
    tried, path = (show.context.table("regressions", n) for n in ("interactions", "elimination"))
    dropped = "; ".join(path.loc[path["dropped"], "term"]) or "none"
    yield Heading("From model 17 to model 19")
    yield show.text(
        "The paper found no trend or interaction worth adding to its model of illness, and then "
        "dropped the running means of stress and illness. Here, "
        f"{(tried['p_value'] < SEARCH_LEVEL).sum()} of {len(tried)} such terms have p below its "
        f"threshold of {SEARCH_LEVEL}, and the smallest p is {tried['p_value'].min():.3f}. "
        f"Backward elimination at {STAY_LEVEL} drops {exhibits.dropped_means(show.context)}. The "
        f"terms that go, in order, are: {dropped}. We go on with model 19 as printed."
    )
    columns = {"term": "Added term", "estimate": "Estimate", "std_error": "SE", "p_value": "p"}
    yield show.table("regressions", "interactions", "The search for interactions.", columns)
    steps = path.pivot(index="term", columns="step", values="p_value").loc[path["term"].unique()]
    columns = {"term": "Term"} | {str(step): f"Step {step}" for step in steps}
    caption = "Backward elimination: each term's Wald p-value while it is in the model."
    yield show.table(
        "regressions", "elimination", caption, columns, steps.rename(columns=str).reset_index()
    )
    columns = {"term": "Term", "estimate": "Estimate", "std_error": "Sandwich SE"}
    yield show.table("effects", "model19", "Model 19.", columns)


def _effects(show: Display) -> Iterator[Block]:
    first, last = effects.DAYS
    by_day = show.context.table("effects", "over_time").query(
        f"time >= {first} and term == {TERM!r}"
    )
    yield Heading("The effect of constant stress")
    yield show.printed("text")
    stated = exhibits.effects(show.context, "stated").loc["gformula", "estimate"]
    yield show.text(
        "An effect is compared with print through our 95% interval, which can be too wide to tell. "
        "From here on, employment is the file's column as coded. Turned round, as the text "
        f"describes it, the profile is another family's, and its effect is {stated:.3f}."
    )
    yield show.figure(
        "by_day",
        "The exact g-formula under model 19 for the paper's profile, with pointwise 95% intervals. "
        "Regimes begin on day 4, and days after 28 are extrapolated.",
    )
    yield show.text(
        f"From day {first} to day {last} the effect stays between {by_day['estimate'].min():.4f} "
        f"and {by_day['estimate'].max():.4f}, so the stationary chain can stand for all those days."
    )
    engines = show.context.table("effects", "engines").query("measure != 'ratio'")
    columns = {"term": "Term", "engine": "Engine", **ESTIMATE, "mc_error": "Monte Carlo error"}
    caption = "The three engines, with 95% intervals by the delta method unless marked."
    yield show.table(
        "effects", "engines", caption, columns, engines.sort_values("term", kind="stable")
    )
    columns = {name: LABELS.get(name, name.capitalize()) for name in COVARIATES}
    columns |= {"pairs": "Pairs", "always": "Always", "never": "Never", **ESTIMATE}
    columns |= {"estimate": "Effect", "gee": "GEE effect"}
    caption = "Every profile, in the long run. Employed is the file's column as coded."
    yield show.table("effects", "profiles", caption, columns)
    yield show.figure(
        "natural_course",
        "A check of model 19 and the model of stress: the diaries, with 95% intervals, against "
        "histories drawn with no intervention.",
    )


def _extracts(show: Display) -> Iterator[Block]:
    if show.simulated:
        return
    runs, subsets, moved = (
        show.context.table("reconciliation", name) for name in ("windows", "subsets", "effects")
    )
    matching = [f"{row.first} to {row.last}" for row in runs[runs["matches"]].itertuples()]
    found = subsets.iloc[0]
    likeness = "much as" if found["low"] <= found["printed"] <= found["high"] else "otherwise than"
    yield Heading("Why our figures are not the printed ones")
    yield Text(
        "These calculations use printed numbers, so they explain and are never scored. Of all "
        f"{len(runs)} runs of days, those whose proportions of illness and stress round to Table "
        f"1's are: {'; '.join(matching) or 'none'}."
    )
    yield Text(
        f"The paper's tables behave like a fit to about {found['pairs']:.0f} of the file's "
        f"{found['all_pairs']:.0f} pairs: our standard errors are between "
        f"{found['least_ratio']:.0%} and {found['most_ratio']:.0%} of the printed ones. The "
        f"printed coefficients differ from ours {likeness} those of a random set of that size do. "
        f"The typical gap is {found['printed']:.2f} standard errors in print, and from "
        f"{found['low']:.2f} to {found['high']:.2f} in 95% of {found['subsets']:.0f} such sets. "
        "Which pairs the paper used is unknown."
    )
    names = {"always": "Always stressed", "never": "Never stressed", "difference": "Effect"}
    yield show.table(
        "reconciliation",
        "effects",
        "The effects after our models 19 and 12 are moved by the gaps between the printed Tables 4 "
        "and 2 and ours. This does not explain why print has the same effect with stress first.",
        {"term": "Quantity", "ours": "Ours", "moved": "Moved", "printed": "Print"},
        moved.replace({"term": names | {"gee": "GEE effect"}}),
    )


def _other_methods(show: Display) -> Iterator[Block]:
    yield Heading("What the paper left for later (not in print)")
    yield Text(
        "The paper describes a marginal structural model (MSM) and a structural nested mean model "
        "(SNMM), and fits neither. Our MSM is logistic in the number of stressed days among the "
        f"last {methods.LAGS}, and our SNMM has an effect at each of those lags. Both model "
        "stress on its own past and on illness up to that day, and assume no later effect. The "
        "conditional models of section 7 add correlated random intercepts to the models of illness "
        "and stress, or fit one lag of each to every pair separately."
    )
    yield show.figure("methods", "The effect over the whole sample, with 95% intervals.")
    columns = {"method": "Method", **ESTIMATE, "remark": "Remark"}
    yield show.table("methods", "comparison", "The numbers behind the figure.", columns)
    columns = {"variable": "Model of", "sd": "SD", "correlation_stress": "Correlation with stress"}
    yield show.table("methods", "random_intercepts", "The random intercepts.", columns)
    columns = {"model": "Model", "status": "Result", "pairs": "Pairs"}
    yield show.table("methods", "pair_fits", "Are 28 days enough for a pair's own fit?", columns)
    yield show.figure("sensitivity", "The additive SNMM under unmeasured confounding.")
    yield show.text(show.context.table("methods", "sensitivity_conclusion")["text"][0])


def _by_day(show: Display) -> Iterator[Block]:
    fits, remarks = (show.context.table("by_day", name) for name in ("coefficients", "remarks"))
    yield Heading("Models 27 and 28 as written (not in print)")
    yield Text(
        "As the paper writes them, both models give each day its own coefficient: the effect on "
        "that day's illness of one more stressed day, however long before. Each rests on one day "
        "of diaries, so the intervals are wide, and come from the jackknife."
    )
    for model, days in fits.groupby("model"):
        yield show.text(
            f"In model {model}, the coefficient is positive on {(days['estimate'] > 0).sum()} of "
            f"{len(days)} days, and its interval lies above 0 on {(days['conf_low'] > 0).sum()}."
        )
    for row in remarks.itertuples():
        yield show.text(f"A caution on model {row.model}. {row.remark}")
    if len(fits):
        yield show.figure("models_27_28", "Each day's coefficient, with its 95% interval.")
