"""What repeats the standardising: the uncertainty of the estimates, and other families."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from longcausal.core.status import Status
from longcausal.estimators.comparison import Contrasts
from longcausal.estimators.gformula.engines import RegimeMeans, Standardiser
from longcausal.estimators.gformula.fitting import FittedModels
from longcausal.estimators.inference import Inference, Uncertainty, infer
from longcausal.estimators.leverage import Leverage
from longcausal.models.histories.misfit import Probe
from longcausal.models.histories.model import HistoryModel
from longcausal.models.histories.walk import Route

# A move of this many standard errors under a family that fits better is worth a warning.
MOVED = 0.5


def on_model(model: HistoryModel, routes: Mapping[str, Route]) -> dict[str, Route]:
    return {name: replace(route, model=model) for name, route in routes.items()}


def uncertainty_of(
    standardiser: Standardiser,
    fitted: FittedModels,
    result: RegimeMeans,
    contrasts: Contrasts,
    inference: Inference,
) -> Uncertainty:
    """That of every term at every time, time by time."""
    model = fitted.model

    def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        again, status = result, np.zeros(len(frequency), dtype=np.int8)
        if fitted.influence is not None:
            coef, status = model.refit(frequency)
            again = standardiser.run(np.where(status[:, None] == Status.OK, coef, model.coef))
        return contrasts.of(again.average(frequency)).reshape(len(frequency), -1), status

    def of_terms(of_means: np.ndarray) -> np.ndarray:
        return contrasts.influence(result.average()[0], of_means)

    def steps() -> np.ndarray:
        if inference.leaves_out:
            return influence
        if fitted.steps is None:
            return of_terms(result.influence(None, True))
        moves, population = fitted.steps(), standardiser.population
        population = replace(population, steps=moves[population.subject].T)
        again = replace(standardiser, population=population).run(model.coef[None], gradient=True)
        return of_terms(again.influence(moves, True))

    rows = max(model.panel.rows, result.size // 4)
    influence = of_terms(result.influence(fitted.influence, inference.leaves_out))
    leverage = _leverage(standardiser) if fitted.influence is not None else Leverage()
    return infer(inference, influence, model.panel.ids, refit, rows, steps, leverage)


def _leverage(standardiser: Standardiser) -> Leverage:
    """Over the models that the regimes use."""
    routes = list(standardiser.routes.values())
    model, names = routes[0].model, {name for route in routes for name in route.modelled}
    pieces = [p for name, own in model.pieces.items() if name in names for p in own if p.size]
    subject, ids = model.panel.subject, model.panel.ids
    found = [Leverage.of(p.regression.columns, subject[p.rows], ids) for p in pieces]
    return max(found, key=lambda one: (bool(one.alone), one.largest), default=Leverage())


def prober(standardiser: Standardiser, contrasts: Contrasts, last: pd.DataFrame) -> Probe:
    """Repeats the estimates under other models, and describes the largest move that matters."""

    def probe(other: HistoryModel) -> str | None:
        other, population = other.fitted(), replace(standardiser.population, steps=None)
        routes = on_model(other, standardiser.routes)
        again = replace(standardiser, routes=routes, population=population, inexact={})
        found = contrasts.of(again.run(other.coef[None]).average()[0, -1])
        allowed = MOVED * last["std_error"] + 4 * last["mc_error"] + 1e-12
        excess = (np.abs(found - last["estimate"]) / allowed).where(last["measure"] != "ratio", 0)
        if not excess.max() > 1:
            return None
        row = last.iloc[at := int(excess.argmax())]
        return f"moves {row['term']!r} from {row['estimate']:.3g} to {found[at]:.3g}"

    return probe
