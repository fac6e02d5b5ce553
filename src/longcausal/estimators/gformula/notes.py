"""What a result of the g-formula says of how it was computed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from longcausal.core.errors import first_few
from longcausal.estimators.comparison import Contrasts
from longcausal.estimators.gformula.engines import Standardiser
from longcausal.estimators.gformula.monte_carlo import paths_per_row


def standardising_notes(
    standardiser: Standardiser, contrasts: Contrasts, profile: Mapping[str, Any] | None
) -> list[str]:
    model, population = next(iter(standardiser.routes.values())).model, standardiser.population
    paths = paths_per_row(standardiser.paths, population) * len(population.subject)
    words = {
        "exact": "Exact recursion, with no simulation error",
        "stationary": "Stationary Markov chain, with no simulation error",
        "monte_carlo": f"Monte Carlo with {paths:,} paths",
    }
    by_method: dict[str, list[str]] = {}
    for name in standardiser.routes:
        because = f", because {why}" if (why := standardiser.inexact.get(name)) else ""
        by_method.setdefault(words[standardiser.engine_of(name)] + because, []).append(name)
    notes = [f"{method}: {', '.join(names)}." for method, names in by_method.items()]
    notes.append(f"Regimes begin{model.panel.describe_visit(model.start)}.")
    early = [name for name, pieces in model.pieces.items() if len(pieces) > 1]
    if early:
        notes.append(
            f"Visits too early for the lags of {first_few(early)} have their own models, "
            "without those terms."
        )
    if profile:
        notes.append(f"Everyone is given {', '.join(f'{k} = {v}' for k, v in profile.items())}.")
    at_risk = int(model.at_risk_at_start.sum())
    if absent := model.panel.n_subjects - at_risk:
        notes.append(
            f"Risks are among those at risk when the regimes begin. {absent:,} more subjects are "
            "not: their rows inform the models, but no history starts from them."
        )
    if population.coef is None and (lacking := at_risk - len(np.unique(population.subject))):
        notes.append(
            f"{lacking:,} more subjects lack a baseline covariate or a starting value: their "
            "complete rows inform the models, but no history starts from them."
        )
    if len(model.times) > model.panel.n_visits:
        notes.append(f"After {model.panel.times[-1]} the models are extrapolated.")
    if not contrasts.ratios and len(contrasts.regimes) > 1:
        notes.append("There are no ratios, because a mean is not positive.")
    return notes
