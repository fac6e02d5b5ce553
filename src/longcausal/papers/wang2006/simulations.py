"""Simulations 1 to 4, each under the text's reading and under the one that matches print.

Simulation 1 is the setting n=2000, gamma=3 of Simulation 3.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core import measures
from longcausal.core.status import Status
from longcausal.core.streams import stream
from longcausal.diagnostics.positivity.draws import Analysis, World, run_draws
from longcausal.papers.wang2006.plan import DRAWS, FURTHER_DRAWS, SAMPLES
from longcausal.papers.wang2006.worlds import Law, main_law, selection_law
from longcausal.pipeline.context import Context
from longcausal.pipeline.plan import Settings
from longcausal.weights.recipe import Truncation

TERMS = ("intercept", "a", "v", "a:v")
GAMMAS = (1, 2, 3, 5)
CLIPS = (0.2, 0.1, 0.05, 0)
CAPS = (5, 10, 20, np.inf)

# Analyses by (setting, reading).
Analyses = Mapping[tuple[str, str], Analysis]
Rows = Iterator[dict[str, Any]]


def _measure(
    world: World, truth: Any, analyses: Analyses, draws: int, seed: int, key: tuple[Any, ...]
) -> Rows:
    found = run_draws(world, list(analyses.values()), draws, seed, key, errors=False)
    for (setting, reading), estimates, status in zip(
        analyses, found.estimates, found.status, strict=True
    ):
        errors = estimates[status == Status.OK] - truth
        for (term, error), power in product(zip(TERMS, errors.T, strict=False), (1, 2)):
            labels = {"setting": setting, "reading": reading, "term": term}
            labels["statistic"] = "bias" if power == 1 else "mse"
            yield labels | measures.mean(error**power)._asdict() | {"draws": draws}


def _true(law: Law, analyses: Analyses, settings: Settings) -> Rows:
    """The true bias, over new samples from the law."""
    key = ("wang2006", "true", *next(iter(analyses)))
    for row in _measure(law, law.truth, analyses, settings.draws(DRAWS), settings.seed, key):
        yield {"world": "true", "sample": 0} | row


def _over_samples(
    law: Law, analyses: Analyses, settings: Settings, generating: str | None = None
) -> Rows:
    """The diagnostic in each of many samples, with treatment from the fitted model `generating`.

    Without one, the true models act on the sample's covariates, and the truth stays the law's.
    """
    name = "fixed" if generating is None else "fitted"
    for sample in range(settings.replicates(SAMPLES)):
        rng = stream(settings.seed, "wang2006", "sample", law.n, str(law.treatment), sample)
        if generating is None:
            world, truth = law.on(law.covariates([rng])), np.array(law.truth)
        else:
            world = law.fitted(rng, generating)
            truth = world.truth
        draws = settings.draws(FURTHER_DRAWS if sample else DRAWS)
        key = ("wang2006", name, *next(iter(analyses)), sample)
        for row in _measure(world, truth, analyses, draws, settings.seed, key):
            yield {"world": name, "sample": sample} | row


def _tables(parts: Iterable[Rows]) -> dict[str, pd.DataFrame]:
    return {"measures": pd.DataFrame([row for rows in parts for row in rows])}


def _both(
    law: Law, setting: str, stated: Truncation, corrected: Truncation | None = None
) -> Analyses:
    model = law.treatment[0]
    return {
        (setting, "stated"): Analysis(model=model, truncation=stated),
        (setting, "corrected"): Analysis(model=model, truncation=corrected or stated, noise=False),
    }


def simulation2(context: Context) -> dict[str, pd.DataFrame]:
    plain, stabilised = (main_law(2000, 10, intercept=4, stabilised=s) for s in (False, True))
    clips: dict[tuple[str, str], Analysis] = {}
    caps: dict[tuple[str, str], Analysis] = {}
    for clip, cap in zip(CLIPS, CAPS, strict=True):
        clips |= _both(plain, f"clip={clip:g}", Truncation(clip))
        readings = Truncation(cap=cap), Truncation(cap=cap, cap_on="denominator")
        caps |= _both(stabilised, f"cap={cap:g}", *readings)
    parts = []
    for law, analyses in ((plain, clips), (stabilised, caps)):
        parts.append(_true(law, analyses, context.settings))
        parts.append(_over_samples(law, analyses, context.settings, law.treatment[0]))
    return _tables(parts)


def _intensities() -> Iterator[tuple[Law, Analyses]]:
    for n, gamma in product((2000, 200), GAMMAS):
        law = main_law(n, gamma)
        plain, clipped = (
            _both(law, f"n={n};clip={clip:g};gamma={gamma}", Truncation(clip)) for clip in (0, 0.1)
        )
        yield law, {**plain, **clipped}


def simulation3_fitted(context: Context) -> dict[str, pd.DataFrame]:
    return _tables(
        _over_samples(law, analyses, context.settings, law.treatment[0])
        for law, analyses in _intensities()
    )


def simulation3_true(context: Context) -> dict[str, pd.DataFrame]:
    parts = []
    for law, analyses in _intensities():
        quiet = {key: analysis for key, analysis in analyses.items() if not analysis.noise}
        parts += [
            _true(law, analyses, context.settings),
            _over_samples(law, quiet, context.settings),
        ]
    return _tables(parts)


def simulation4(context: Context) -> dict[str, pd.DataFrame]:
    """The reading "flipped" has print's sign on w3, but treatment from the true model."""
    stated, flipped, settings = selection_law(10), selection_law(-10), context.settings

    def candidates(reading: str) -> Analyses:
        return {(f"model={m}", reading): Analysis(model=m) for m in stated.candidates}

    parts = [
        _true(stated, candidates("stated"), settings),
        _true(flipped, candidates("flipped"), settings),
        _over_samples(stated, candidates("stated"), settings, stated.treatment[0]),
    ]
    for model in flipped.candidates:
        own = {(f"model={model}", "corrected"): Analysis(model=model, noise=False)}
        parts.append(_over_samples(flipped, own, settings, model))
    return _tables(parts)
