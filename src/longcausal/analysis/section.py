"""The user's report."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import longcausal
from longcausal.analysis.calls import Call
from longcausal.analysis.checks.analysed import NOT_RUN
from longcausal.analysis.methods import cited, describe_call
from longcausal.analysis.wording import WARNING
from longcausal.pipeline.context import Context
from longcausal.pipeline.plan import Step
from longcausal.plots.charts import at_period_ends, charts_of, has_correlations
from longcausal.reporting.blocks import (
    Block,
    Bullets,
    Callout,
    Figure,
    Heading,
    Section,
    Table,
    Text,
)

Tables = dict[str, pd.DataFrame]
CAPTIONS = {
    "ratios": "The estimates as ratios: exp(estimate), with 95% limits.",
    "regimes": "Means under the two static regimes.",
    "competing_hazard": "The model of the competing event.",
    "models": "The fitted models.",
    "criteria": "Working correlation, scale and information criteria (lower is better).",
    "fit": "Goodness of fit and information criteria.",
    "failures": "Draws without a solution.",
}
HEADINGS = {
    "std_error": "standard error",
    "p_value": "p",
    "conf_low": "95% low",
    "conf_high": "95% high",
}
_FOLLOWED = {
    "at_risk": "Each regime's followers, their events in that period, and their effective number.",
    "followers": "Each regime's followers who are still observed, and any weights that they have.",
    "weights": "Weights; ess is the effective sample size.",
}
MOST_TIMES_SHOWN = 6
_POSITIVITY = ["analysis", "term", "truth", "bias", "relative_bias", "variance", "mse", "coverage"]


def section(context: Context) -> Section:
    data, analyses = context.tables("data"), context.plan.steps[1:]
    results = {step.name: context.tables(step.name) for step in analyses}
    blocks: list[Block] = [*_data_blocks(data)]
    findings = [note for note in data["notes"]["text"] if note.startswith(WARNING)]
    methods, checked = [], dict[str, str]()
    for step in analyses:
        tables = results[step.name]
        blocks += _analysis_blocks(step, tables)
        findings += [f"{step.options['label']}. {' '.join(_findings(tables))}"]
        if "error" not in tables:
            text = " ".join(describe_call(Call.from_dict(step.options["call"]), _of_event(tables)))
            methods.append(f"{step.options['label']}. {text}" if len(analyses) > 1 else text)
        run = (row for row in _rows(tables, "checks") if not row.text.startswith(NOT_RUN))
        checked |= {row.check: row.source for row in run}
    closing = "; ".join(name.lower() + f" ({by})" * bool(by) for name, by in checked.items())
    closing = f"We checked: {closing}. " if checked else ""
    methods.append(f"{closing}Analyses were run with longcausal {longcausal.__version__}.")
    blocks += [Heading("Methods"), *map(Text, methods), Bullets(cited(methods))]
    count = f"{len(analyses)} analyses" if len(analyses) > 1 else "One analysis"
    return Section(f"{count} of {data['about']['size'][0]}.", findings, blocks)


def _of_event(tables: Tables) -> bool:
    return "captions" in tables


def _findings(tables: Tables) -> Iterator[str]:
    if "error" in tables:
        yield f"No result. {tables['error']['text'][0]}"
        return
    if "conclusion" in tables:
        yield tables["conclusion"]["text"][0]
    else:
        yield from (row.text for row in _rows(tables, "headline"))
        yield from tables["sample"]["text"][:1]
    yield from (f"Warning: {text}" for text in tables["warnings"]["text"])
    if len(checks := tables.get("checks", pd.DataFrame())):
        for tone, words in (("warning", "Needs attention"), ("note", "See the note on")):
            if names := checks["check"][checks["tone"] == tone].str.lower().tolist():
                yield f"{words}: {'; '.join(names)}."
        if passed := int((checks["tone"] == "ok").sum()):
            yield f"Checks that found nothing wrong: {passed} of {len(checks)}."
    elif "conclusion" not in tables:
        yield "No check was run."


def _figures(step: str, tables: Tables) -> Iterator[Figure]:
    for chart in charts_of(tables):
        yield Figure(f"{step}-{chart.name}", chart.caption)


def _data_blocks(tables: Tables) -> Iterator[Block]:
    yield Heading("Data")
    warned = tables["notes"]["text"].str.startswith(WARNING)
    yield Bullets(tables["notes"]["text"][~warned].tolist())
    for text in tables["notes"]["text"][warned]:
        yield Callout("warning", "Warning", text.removeprefix(WARNING))
    if "endings" in tables:
        caption = f"How follow-up for {tables['about']['outcome'][0]} ended."
        yield Table("endings", caption, tables["endings"], source="data")
    if "patterns" in tables:
        caption = f"When {tables['about']['outcome'][0]} was seen (X) and missed (.)."
        yield Table("patterns", caption, tables["patterns"], source="data")
    yield from _figures("data", tables)


def _analysis_blocks(step: Step, tables: Tables) -> Iterator[Block]:
    yield Heading(step.options["label"])
    if "error" in tables:
        yield Callout("warning", "No result", tables["error"]["text"][0])
        return
    call = Call.from_dict(step.options["call"])
    yield Text(describe_call(call, _of_event(tables))[0])
    if "estimand" in tables:
        yield Callout("note", "Estimand", " ".join(tables["estimand"]["text"]))
    yield from (Callout("warning", "Warning", text) for text in tables["warnings"]["text"])
    if "conclusion" in tables:
        yield Callout("note", "Conclusion", tables["conclusion"]["text"][0])
    figures = list(_figures(step.name, tables))
    about_weights = [figure for figure in figures if figure.name.endswith("-weights")]
    captions = {"estimates": call.entry.caption} | CAPTIONS
    captions |= {row.table: row.text for row in _rows(tables, "captions")}
    if "restricted_mean" in tables or "risks" in tables:
        yield from (figure for figure in figures if figure.name.endswith("-over_time"))
        figures = [f for f in figures if not f.name.endswith(("-over_time", "-forest"))]
        yield from _risk_tables(step.name, tables, captions)
    yield from _tables(step.name, tables, captions)
    yield from (figure for figure in figures if figure not in about_weights)
    yield Bullets([*tables["sample"]["text"], *tables["notes"]["text"]])
    for check in _rows(tables, "checks"):
        yield Callout(check.tone, check.check, check.text)
    shorten = _at_some_times if _of_event(tables) else lambda table: table
    yield from map(shorten, _tables(step.name, tables, _FOLLOWED))
    yield from about_weights
    if len(balance := tables.get("balance", pd.DataFrame())):
        yield shorten(_balance_by_visit(step.name, balance))


def _risk_tables(step: str, tables: Tables, captions: dict[str, str]) -> Iterator[Table]:
    """Those that it gives are taken out of `captions`."""
    curves = tables["risks_over_time" if "risks" in tables else "over_time"]
    regimes = curves.loc[curves["measure"] == "mean", "term"]
    for name in ("risks" if "risks" in tables else "estimates", "restricted_mean"):
        if name in tables:
            frame = tables[name].copy()
            # Nobody asks whether a risk is 0.
            frame.loc[frame["term"].isin(regimes), ["statistic", "p_value"]] = np.nan
            yield from _tables(step, {name: frame}, {name: captions.pop(name)})
    if curves["time"].nunique() > 1:
        frame = curves[["time", "term", "estimate", "std_error", "conf_low", "conf_high"]]
        caption = "Risks by the end of each period, with pointwise limits."
        if (at_ends := at_period_ends(frame)) is not None:
            frame, caption = (
                at_ends,
                "Risks by each time at which a period ends, with pointwise limits.",
            )
        yield _at_some_times(Table(f"{step}-over_time", caption, _readable(frame), step, digits=4))


def _at_some_times(table: Table) -> Table:
    """Follow-up can run to hundreds of periods."""
    places, times = pd.factorize(table.frame["time"], sort=table.frame["time"].dtype.kind in "fiu")
    if len(times) <= MOST_TIMES_SHOWN:
        return table
    every = -(-len(times) // (MOST_TIMES_SHOWN - 1))
    shown = np.flatnonzero(((len(times) - 1 - places) % every == 0) | (places == 0))
    caption = f"{table.caption} Some of the {len(times)} periods are shown; the CSV file has all."
    return replace(table, caption=caption, shown=shown.tolist())


def _tables(step: str, tables: Tables, captions: dict[str, str]) -> Iterator[Table]:
    for name, caption in captions.items():
        if len(frame := tables.get(name, pd.DataFrame())):
            yield Table(f"{step}-{name}", caption, _readable(frame), step, digits=4)


def _rows(tables: Tables, name: str) -> Iterator:
    return tables.get(name, pd.DataFrame()).itertuples()


def _readable(frame: pd.DataFrame) -> pd.DataFrame:
    if "relative_bias" in frame:
        errors = [f"{name}_mcse" for name in _POSITIVITY[3:]]
        frame = frame[[*_POSITIVITY, "failed", *errors]]
    elif "strength" in frame:
        frame = frame[["strength", "estimate", "conf_low", "conf_high"]]
    return frame.rename(columns=_heading)


def _heading(name: str) -> str:
    stem, error, _ = name.partition("_mcse")
    return HEADINGS.get(stem, stem.replace("_", " ")) + error


def _balance_by_visit(step: str, balance: pd.DataFrame) -> Table:
    worst = balance.assign(
        before=balance["smd_before"].abs(), after=balance["smd_after"].abs().round(6)
    )
    keys = [key for key in ("regime", "weights", "time", "group") if key in worst]
    worst = worst.groupby(keys, sort=False, as_index=False)
    worst = worst[["n", "ess", "before", "after"]].max()
    caption = "Balance by visit: the largest standardised difference before and after weighting."
    if has_correlations(balance):
        caption += " For a continuous treatment, it is the largest correlation with a term."
    return Table(f"{step}-balance", caption, worst, step)
