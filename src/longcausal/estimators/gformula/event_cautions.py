"""Risks that can be computed, but that the data support less well than it seems."""

from collections.abc import Mapping

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.data.history import Feature
from longcausal.estimators.risk_remarks import (
    doubt_eventless_arm,
    doubt_unnamed_endings,
    doubt_unrecorded_periods,
    eventless_arms,
    late_entry_doubts,
    unfollowed_doubt,
)
from longcausal.models.histories.cohort import Memory
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.risk_sets import RiskSets
from longcausal.models.histories.walk import Route
from longcausal.models.outcomes import differ
from longcausal.models.terms import Rule, column_numbers


def check_follow_up(model: HistoryModel, risk_sets: RiskSets, routes: Mapping[str, Route]) -> None:
    follow_up = risk_sets.follow_up
    doubt_unnamed_endings(follow_up)
    doubt_unrecorded_periods(follow_up, model.first[follow_up.outcome])
    caution(*late_entry_doubts(follow_up, model.start))
    for name in risk_sets.endings:
        _check_events_kept(model, name, follow_up.rows(risk_sets.at_risk(name)))
        for treatment in model.treatments:
            _check_arms(model, name, treatment)
    for label, route in routes.items():
        if (visit := _first_without_followers(route, risk_sets)) is not None:
            caution(unfollowed_doubt(label, model.panel, visit))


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
    happened = column_numbers(panel, name)
    for finding in eventless_arms(panel, treatment, name, piece.rows, happened).values():
        try:
            piece.regression.coef  # noqa: B018  (fits it)
        except ConvergenceError as failure:
            raise InputError(
                f"{finding}, so its hazard there cannot be estimated. Merge that level with "
                f"another, or report the counts. {failure}"
            ) from None
        doubt_eventless_arm(finding)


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
