"""Risks that can be computed, but that the data support less well than it seems."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution
from longcausal.core.errors import ConvergenceError, first_few
from longcausal.data.events import FollowUp
from longcausal.data.history import Feature
from longcausal.models.histories.cohort import Memory
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.risk_sets import RiskSets
from longcausal.models.histories.walk import Route
from longcausal.models.outcomes import describe_ending, differ
from longcausal.models.terms import Rule, column_numbers


def check_follow_up(model: HistoryModel, risk_sets: RiskSets, routes: Mapping[str, Route]) -> None:
    follow_up = risk_sets.follow_up
    _check_other_endings(follow_up)
    _check_gaps(model, follow_up)
    for name in risk_sets.endings:
        _check_events_kept(model, name, follow_up.rows(risk_sets.at_risk(name)))
        for treatment in model.treatments:
            _check_arms(model, name, treatment)
    for label, route in routes.items():
        if (visit := _first_without_followers(route, risk_sets)) is not None:
            caution(
                f"Nobody at risk{model.panel.describe_visit(visit)} has followed the regime "
                f"{label!r} up to then, so from then on its risk rests on the models alone. "
                "Choose a regime nearer to what was done, or an earlier until."
            )


def _check_other_endings(follow_up: FollowUp) -> None:
    panel, named = follow_up.panel, (follow_up.outcome, follow_up.competing, follow_up.censoring)
    lost = follow_up.rows(follow_up.left | follow_up.censored)
    if follow_up.censoring is not None:
        lost &= panel.numbers(follow_up.censoring) != 1
    for name in panel.shape.columns if lost.any() else ():
        code = None if name in named else panel.shape.ending_code(name)
        if code is not None and (panel.shape.codes(name)[lost] == code).any():
            caution(
                f"{describe_ending(panel, name)}, but no option names it, so those subjects count "
                f"as having dropped out. If it rules out {follow_up.outcome}, as death does, the "
                f"risks are too high: set competing={name!r}. If it is censoring, set "
                f"censoring={name!r}."
            )


def _check_gaps(model: HistoryModel, follow_up: FollowUp) -> None:
    known = follow_up.observed | follow_up.competed
    entered = np.logical_or.accumulate(follow_up.at_risk, axis=1)
    goes_on = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    gaps = (entered & goes_on & ~known)[:, model.first[follow_up.outcome] :]
    if gaps.any():
        caution(
            f"{follow_up.outcome} is unrecorded in {gaps.sum():,} periods that their subjects are "
            f"known to have come through ({model.panel.id} "
            f"{first_few(model.panel.ids[gaps.any(axis=1)], 3)}). Its model leaves them out, so "
            "the risks are too high if an event in such a period would have been recorded. Give "
            f"those periods rows with {follow_up.outcome} = 0 and the latest covariates."
        )


def _check_events_kept(model: HistoryModel, name: str, at_risk: np.ndarray) -> None:
    """Covariates are often not measured in the period of a death."""
    values, pieces = column_numbers(model.panel, name), model.pieces[name]
    lost = at_risk & ~np.isnan(values) & (model.panel.visit >= pieces[0].visit)
    if (when := model.variables[name].when) is not None:
        lost &= when.expression.on(model.panel) != 0
    used = np.concatenate([piece.rows for piece in pieces])
    lost[used] = False
    if differ(values[used], values[lost]):
        caution(
            f"The model of {name} leaves out {lost.sum():,} rows that lack a term. {name} happens "
            f"in {values[lost].mean():.1%} of them and {values[used].mean():.1%} of the others, "
            "so the risks may be biased. Fill in those values, or read them through lag()."
        )


def _check_arms(model: HistoryModel, name: str, treatment: str) -> None:
    """Name the levels of treatment at which nobody has this event."""
    panel, piece = model.panel, model.pieces[name][-1]
    if not panel.shape.values(treatment).few and not panel.shape.values(treatment).labels:
        return
    codes, happened = panel.shape.codes(treatment), column_numbers(panel, name)
    events = pd.Series(happened[piece.rows]).groupby(codes[piece.rows]).sum()
    if events.all() or not events.any():
        return
    levels = (panel.levels(treatment).levels[int(code)] for code in events.index[events == 0])
    finding = f"Nobody has {name} while {treatment} = {first_few(levels)}"
    try:
        piece.regression.coef  # noqa: B018  (fits it)
    except ConvergenceError as failure:
        raise ConvergenceError(
            f"{finding}, so its hazard there cannot be estimated. Merge that arm with another, or "
            f"use an exact method for the counts. {failure}"
        ) from None
    caution(f"{finding}, so the hazard there rests on the form of its model alone.")


def _first_without_followers(route: Route, risk_sets: RiskSets) -> int | None:
    """Only a discrete treatment that the regime settles can show that a subject departs from it."""
    model, panel = route.model, route.model.panel
    shapes = {name: panel.shape.values(name) for name in route.regime.plans}
    names = [name for name, values in shapes.items() if values.few or values.labels]
    steps = [step for name in names for step in route.regime.plans[name] if step]
    if not steps:
        return None
    features = [*(f for step in steps for f in step.features), *map(Feature, names)]
    memory = Memory(features, *model.unmodelled(features))
    observed = {name: panel.to_grid(column_numbers(panel, name)).T for name in memory.depth}
    following, at_risk = np.True_, {name: risk_sets.at_risk(name) for name in names}
    for visit in range(model.start, min(len(model.times), panel.n_visits)):
        memory.replay(observed, visit)
        for name in names:
            step = route.regime.at(name, visit - model.start)
            if step is None or step.value is None:
                continue
            value = step.value(memory.read) if isinstance(step.value, Rule) else step.value
            departs = np.abs(observed[name][visit] - value) > 0  # not where either is unknown
            if step.when is not None:
                departs &= step.when(memory.read) > 0
            following = following & ~departs
            if not (following & at_risk[name][:, visit]).any():
                return visit
    return None


def check_limits(over_time: pd.DataFrame, time: str) -> list[str]:
    """Remark on limits of a risk outside 0 to 1: by a warning at the last time, or else a note."""
    risks = over_time[over_time["measure"] == "mean"]
    outside = risks[(risks["conf_low"] < 0) | (risks["conf_high"] > 1)]
    if outside.empty:
        return []
    text = (
        f"The interval for the risk under {first_few(outside['term'].unique())} runs outside 0 to "
        f"1 at {time} = {first_few(outside['time'].unique())}, where the data are too few for "
        "symmetric limits. Those of vcov='bootstrap' stay inside."
    )
    if outside["time"].iloc[-1] != risks["time"].iloc[-1]:
        return [text]
    caution(text)
    return []
