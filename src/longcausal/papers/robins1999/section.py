"""This paper's part of the report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from longcausal.papers.robins1999 import designs, effects, methods, regressions
from longcausal.papers.robins1999.findings import findings, with_interval
from longcausal.papers.robins1999.models import COVARIATES
from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Figure, Heading, PrintedTable, Section, Table, Text
from longcausal.reporting.measure_tables import wide
from longcausal.simulation.targets.sustained import TERM

QUESTION = (
    "How much more often would children be ill if their mothers were stressed every day than if "
    "they never were? A child's illness also stresses the mother, so can a GEE answer that, or "
    "does it take the g-formula?"
)
CAPTIONS = {
    "1": "Table 1. Proportions over all days and pairs.",
    "2": "Table 2. Illness on the same day's stress, a test of condition 11.",
    "3": "Table 3. Stress on the same day's illness, a test of condition 15.",
    "4": "Table 4. Illness on the previous day's illness, a test of condition 14.",
    "text": "Results in the text. Effects are for a white, married, unemployed mother in a small "
    "household.",
}
LABELS = {
    **{f"stress_lag{k}": f"Stress (t - {k})" for k in (1, 2, 3)},
    "stress_mean": "Mean stress up to t - 4",
    "illness_lag1": "Illness (t - 1)",
    "nonwhite": "Non-white",
    "household": "Household > 3",
    "stress_history": "Test of stress history",
    "severity_history": "Test of severity history",
    "model=12": "GEE, model 12",
    "model=17": "Model 17",
    "model=19": "G-formula, model 19",
    "model=19;order=reversed": "G-formula, stress first",
    "model=25": "Model 25",
    "model=exposure-severity": "Model of stress",
    "model=25-26": "G-formula, models 25 and 26",
    "se": "SE",
    "p": "p",
}
DIGITS = {"model19": 5, "tests": 4, "engines": 4, "profiles": 4}
ESTIMATE = {"estimate": "Estimate", "std_error": "SE", "conf_low": "Lower", "conf_high": "Upper"}
TEST = {"equation": "Condition", "hypothesis": "Says that", "statistic": "Chi-square"}
TEST |= {"df": "df", "p_value": "p", "rows": "Days"}
ESTIMATORS = {"gformula": "G-formula", "msm": "MSM", "snmm": "SNMM"}
ESTIMATORS |= {f"gee/{corr}": f"GEE, {corr}" for corr in ("independence", "exchangeable")}


@dataclass(frozen=True)
class _Exhibits:
    """Tables and figures, marked as simulated where they do not come from the real diaries."""

    context: Context

    @property
    def simulated(self) -> bool:
        return bool(self.context.missing("mscm"))

    def table(
        self,
        step: str,
        name: str,
        caption: str,
        columns: Mapping[str, str],
        frame: pd.DataFrame | None = None,
    ) -> Table:
        frame = self.context.table(step, name) if frame is None else frame
        shown = frame[list(columns)].rename(columns=columns)
        simulated = self.simulated or step == "severity"
        return Table(f"{step}_{name}", caption, shown, step, DIGITS.get(name, 3), simulated)

    def figure(self, name: str, caption: str) -> Figure:
        return Figure(name, caption, self.simulated)

    def text(self, text: str) -> Text:
        return Text(f"In the simulated diaries: {text}" if self.simulated else text)

    def printed(self, table: str) -> PrintedTable:
        cells = self.context.verdicts.query(f"table == {table!r}").copy()
        for heading, column in {"Analysis": "setting", "Term": "term", "Of": "statistic"}.items():
            cells[heading] = cells[column].map(lambda name: LABELS.get(name, name.capitalize()))
        if table == "text":
            cells = cells.sort_values("setting", key=lambda setting: setting.str[:8], kind="stable")
        rows = ["Analysis", "Term"] if table == "text" else ["Term"]
        return PrintedTable(f"table{table}", CAPTIONS[table], cells, rows, ["Of"])


def section(context: Context) -> Section:
    show = _Exhibits(context)
    parts = (_conditions, _model_search, _effects, _other_methods, _severity, _known_truth)
    return Section(QUESTION, findings(context), [block for part in parts for block in part(show)])


def _conditions(show: _Exhibits) -> Iterator[Block]:
    yield Heading("Can a GEE be read causally?")
    yield Text("Each model uses days 4 to 28, and the days on which all its terms were recorded.")
    yield from map(show.printed, "1234")
    if show.simulated:
        fits = show.context.table("regressions", "coefficients").query("reading == 'corrected'")
        columns = {"table": "Table", "term": "Term", **ESTIMATE, "p_value": "p"}
        yield show.table("regressions", "coefficients", "Tables 2 to 4.", columns, fits)
        columns = {"term": "Term", "estimate": "Proportion"}
        yield show.table("regressions", "proportions", "Table 1.", columns)
    caption = "Likelihood-ratio tests of the conditions. The paper has no test of 12."
    yield show.table("regressions", "tests", caption, TEST)
    yield show.text(show.context.table("regressions", "conclusion")["text"][0])


def _model_search(show: _Exhibits) -> Iterator[Block]:
    tried, path = (show.context.table("regressions", n) for n in ("interactions", "elimination"))
    last = path.loc[path["step"] == path["step"].max(), "term"]
    means = last[last.str.startswith("past_mean")]
    yield Heading("From model 17 to model 19")
    yield show.text(
        f"{(tried['p_value'] < 0.1).sum()} of {len(tried)} time and product terms have p below "
        f"0.10 when added alone to model 17, and {(tried['p_value'] < 0.05).sum()} below 0.05; the "
        f"paper found none. Backward elimination at {regressions.STAY_LEVEL} drops "
        f"{'; '.join(path.loc[path['dropped'], 'term']) or 'nothing'}. The paper dropped only "
        f"the running means, of which {len(means)} stay here. We go on with model 19 as printed."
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


def _effects(show: _Exhibits) -> Iterator[Block]:
    first, last = effects.DAYS
    by_day = show.context.table("effects", "over_time").query(
        f"time >= {first} and term == {TERM!r}"
    )
    yield Heading("The effect of constant stress")
    yield show.printed("text")
    yield Text(
        "An effect is compatible if print lies in our 95% interval, and these intervals are wide. "
        "From here on, employment is the file's column as coded."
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


def _other_methods(show: _Exhibits) -> Iterator[Block]:
    yield Heading("What the paper left for later")
    yield Text(
        f"The MSM (model 27) is logistic in the number of stressed days among the last "
        f"{methods.LAGS}, and the SNMM (model 28) has an effect at each of those lags. Both model "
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


def _severity(show: _Exhibits) -> Iterator[Block]:
    pairs = show.context.table("severity", "effects")["pairs"][0]
    found = show.context.table("severity", "coefficient").iloc[0]
    yield Heading("Severity of illness, in simulated diaries")
    yield Text(
        f"The public file has no severity, so this analysis runs on {pairs:,} simulated pairs in "
        "which severe illness lasts longer and adds to stress. It says nothing about the real "
        f"diaries. The coefficient of severity in the model of stress is {with_interval(found)}, "
        f"where the truth is {found['truth']:g}."
    )
    yield show.table("severity", "tests", "Is severity a confounder?", TEST)
    columns = {"models": "Models", "term": "Term", **ESTIMATE, "truth": "Truth"}
    yield show.table("severity", "effects", "The g-formula with and without severity.", columns)


def _known_truth(show: _Exhibits) -> Iterator[Block]:
    summary = show.context.summary("feedback").query(f"term == {TERM!r}")
    shown = {"bias": "Bias", "mcsd": "SD", "asse": "Mean SE", "coverage": "Coverage"}
    table = wide(summary, shown | {"failure_rate": "Failure rate"}).set_index("estimator")
    table = table.loc[list(ESTIMATORS)].rename(index=ESTIMATORS).drop(columns=["setting", "term"])
    yield Heading("The methods against a known truth")
    yield Table(
        "feedback",
        f"{summary['replicates'].max():,} simulated studies of {designs.SUBJECTS} pairs over "
        f"{designs.VISITS} days, in which illness raises stress and every model is right. The true "
        f"effect of constant stress is {designs.BY_LAG.sum():.3f}.",
        table.reset_index(names="Estimator"),
        "feedback",
    )
