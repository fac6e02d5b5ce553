"""Section 6.2 on simulated diaries, since the public file does not record severity.

The world adds severity to the printed models. It prolongs illness and adds to stress, so here
conditions 22 and 23 both fail and leaving it out biases the g-formula.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from longcausal.core.linalg import expit
from longcausal.core.streams import stream
from longcausal.data.panel import Panel
from longcausal.diagnostics.feedback.api import feedback_tests
from longcausal.estimators.gformula.api import gformula
from longcausal.papers.robins1999 import models as m
from longcausal.papers.robins1999.contrasts import long_run
from longcausal.papers.robins1999.diaries import DiaryWorld
from longcausal.papers.robins1999.regressions import elimination
from longcausal.pipeline.context import Context
from longcausal.simulation.targets.sustained import TERM

PAIRS = 5000
SEVERE_LAGS = ["lag(severe)", "lag(severe, 2)"]
REDUCED = [*m.STRESS_LAGS, *m.ILLNESS_LAGS, *SEVERE_LAGS]
SEVERE_MEAN = "past_mean(severe, 3)"
FULL = [*m.STRESS_PAST, *m.ILLNESS_PAST, *SEVERE_LAGS, SEVERE_MEAN, *m.COVARIATES]
MODELS = {
    "Models 25 and 26": [
        m.formula("illness", *REDUCED),
        {"formula": m.formula("severe", *REDUCED), "when": "illness == 1"},
        "stress",
    ],
    "Model 19, without severity": [m.MODEL_19, "stress"],
}
TESTS = {
    "confounders_outcome": {
        "model": m.MODEL_17,
        "added": " + ".join([*SEVERE_LAGS, SEVERE_MEAN]),
    },
    "confounders_treatment": {"model": m.EXPOSURE, "added": "severe"},
}


def world() -> DiaryWorld:
    printed = DiaryWorld.printed()
    return replace(
        printed,
        illness={**printed.illness, "stress_mean": 0.0, "illness_lag1": 1.5, "severe_lag1": 2.0},
        severe={"intercept": -1.0, "severe_lag1": 1.5},
        stress={**printed.stress, "severe": 2.0},
    )


def true_prevalence(world: DiaryWorld, stress: int) -> float:
    """For the paper's profile, from the chain of well, mildly ill and severely ill days."""
    assert world.severe is not None
    known = {"intercept": 1, "stress_mean": stress, **m.PROFILE}
    known |= {f"stress_lag{k}": stress for k in (1, 2, 3)}
    transition = []
    for was_ill, was_severe in ((0, 0), (1, 0), (1, 1)):
        terms = known | {"illness_lag1": was_ill, "severe_lag1": was_severe}
        ill, severe = (
            expit(np.array(sum(b * terms[term] for term, b in model.items())))
            for model in (world.illness, world.severe)
        )
        transition.append([1 - ill, ill * (1 - severe), ill * severe])
    return float(1 - long_run(np.array(transition))[0])


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    return tables(context.settings.seed, context.settings.draws(PAIRS, least=500))


def tables(seed: int, pairs: int) -> dict[str, pd.DataFrame]:
    source = world()
    data = source.draw(stream(seed, "robins1999", "severity"), pairs)
    never, always = (true_prevalence(source, stress) for stress in (0, 1))
    truth = {"never": never, "always": always, TERM: always - never}
    options = {"profile": m.PROFILE, "engine": "stationary", **m.ROLES}
    effects = pd.concat(
        gformula(models, data, **options).tidy().assign(models=name, pairs=pairs)  # type: ignore[arg-type]
        for name, models in MODELS.items()
    )
    tests = feedback_tests(
        m.MODEL_12,
        data,
        treatment="stress",
        confounders="severe",
        models=TESTS,
        where=f"day >= {m.FIRST_DAY}",
        test="lr",
        **m.PANEL,
    )
    coefficient = tests.fits["confounders_treatment"].tidy().query("term == 'severe'")
    return {
        "effects": effects.assign(truth=effects["term"].map(truth)).dropna(subset="truth"),
        "tests": tests.tidy().query(f"condition in {list(TESTS)}"),
        "coefficient": coefficient.assign(truth=source.stress["severe"]),
        "elimination": _eliminated(source, data),
    }


def _eliminated(world: DiaryWorld, data: pd.DataFrame) -> pd.DataFrame:
    """Each term of models 25 and 26, with its true coefficient and its last p-value."""
    panel, parts = Panel(data, **m.PANEL), []
    days, typed = panel.numbers("day") > m.FIRST_DAY, m.TERMS | {"severe_lag1": SEVERE_LAGS[0]}
    for model, response, rows, truth in (
        ("25", "illness", days, world.illness),
        ("26", "severe", days & (panel.numbers("illness") == 1), world.severe or {}),
    ):
        last = elimination(panel, response, FULL, rows).groupby("term", sort=False).last()
        true = pd.Series(truth).rename(typed).reindex(last.index, fill_value=0.0)
        parts.append(last.assign(model=model, truth=true).reset_index())
    return pd.concat(parts, ignore_index=True)
