"""Three ways to fit the models: common to all subjects, with random intercepts, or by subject."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.estimators.gformula.by_subject import FITTED, fit_by_subject
from longcausal.estimators.gformula.random_intercept import (
    fit_random_intercepts,
    intercept_table,
    with_random_effects,
)
from longcausal.estimators.gformula.tables import coefficient_table
from longcausal.models.histories.cohort import Population
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.walk import Route

# Above this share of subjects without a fit of their own, the rest are a selected group.
SELECTED = 0.1


@dataclass(frozen=True)
class FittedModels:
    """A fitted model, the subjects' `influence` on its shared parameters (if it has any), and
    the `population` to standardise to for a profile. `steps` gives the jackknife's influence."""

    model: HistoryModel
    influence: np.ndarray | None
    population: Callable[[Mapping[str, Any] | None], Population]
    has_natural_course: bool
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    steps: Callable[[], np.ndarray] | None = None


def fit_models(
    model: HistoryModel, routes: Sequence[Route], heterogeneity: str, leaves_out: bool = False
) -> FittedModels:
    if model.panel.n_subjects < 2:
        raise InputError("Standard errors need at least two subjects. Check the id column.")
    features = [feature for route in routes for feature in route.features]

    def sample(profile: Mapping[str, Any] | None) -> Population:
        return model.population(features, profile)

    if heterogeneity == "by_subject":
        return _by_subject(model, routes, sample(None))
    common = model.fitted()
    if heterogeneity == "none":
        influence = common.influence(leaves_out)
        tables = {"models": coefficient_table(common, influence)}
        return FittedModels(
            common,
            influence,
            sample,
            len(model.pieces) == len(model.variables),
            tables,
            steps=lambda: common.influence(True),
        )
    wide, influence_if = fit_random_intercepts(common)
    influence = influence_if(leaves_out)
    intercepts = intercept_table(wide)
    spread = ", ".join(f"{row.variable} {row.sd:.3g}" for row in intercepts.itertuples())
    return FittedModels(
        wide,
        influence,
        lambda profile: with_random_effects(wide, sample(profile)),
        True,
        {"models": coefficient_table(wide, influence), "random_intercepts": intercepts},
        [f"Means are averaged over normal random intercepts with standard deviations {spread}."],
        lambda: influence_if(True),
    )


def _by_subject(model: HistoryModel, routes: Sequence[Route], everyone: Population) -> FittedModels:
    panel = model.panel
    names = [name for name in model.pieces if any(name in route.modelled for route in routes)]
    coef, status = fit_by_subject(model, names)
    status[(status == FITTED) & ~status.index.isin(everyone.subject)] = "a starting value missing"
    fitted = (status == FITTED).to_numpy()
    why = "; ".join(f"{reason}: {n:,}" for reason, n in status[~fitted].value_counts().items())
    note = f"{fitted.sum():,} of {len(fitted):,} subjects have a fit of their own"
    if not fitted.all():
        note += f". The others' {panel.n_visits} visits do not determine one ({why})"
    if fitted.sum() < 2:
        raise ConvergenceError(f"{note}. Use fewer terms, or heterogeneity='random_intercept'.")
    if (~fitted).mean() > SELECTED:
        note += ", so the estimates describe a selected group and not the sample"
        caution(f"{note}.")
    kept = everyone.take(np.flatnonzero(fitted[everyone.subject]))
    population = replace(kept, coef=coef[:, kept.subject])
    return FittedModels(
        replace(model, coef=np.zeros(len(coef))),
        None,
        lambda _: population,
        len(names) == len(model.variables),
        {"subjects": pd.DataFrame({"subject": panel.ids, "status": status})},
        [f"{note}."],
    )
