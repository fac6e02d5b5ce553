"""The paper's three data-generating scenarios, and what is estimated in each."""

from functools import partial
from math import pi, sqrt
from statistics import NormalDist

import numpy as np

from longcausal.core.choices import History, WeightMethod
from longcausal.core.linalg import expit
from longcausal.pipeline.plan import Settings
from longcausal.simulation.scenarios import Arrays, Scenario
from longcausal.simulation.targets.weighted import WeightedTarget, WeightModel
from longcausal.simulation.varied import varied

METHODS: tuple[WeightMethod, ...] = ("mle", "cbps", "seave")
SIZES = (500, 1000, 2000)
# The paper's binary outcome is in a supplement that we lack; ours is Y above this value.
THRESHOLD = 2.0
# What treatment adds to the next covariate in Scenarios 1 and 2.
FEEDBACK = 0.5
PROPENSITY = np.array([1, -0.5, 0.25, 0.1])
EFFECT = np.array([27.4, 13.7, 13.7, 13.7])


def treat(rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
    return (rng.random(len(eta)) < expit(eta)).astype(np.int8)


def linear_cohort(rng: np.random.Generator, x: list[np.ndarray], r: list[np.ndarray]) -> Arrays:
    y = 1 + 0.5 * np.sum(r, axis=0) + np.sum(x, axis=0) + rng.normal(size=len(x[0]))
    return {"covariates": np.array(x)[:, None], "treatment": np.array(r), "outcome": y}


def _two_periods(
    n: int,
    carry: float,
    rng: np.random.Generator,
    confounding: float = 1.0,
    feedback: float = FEEDBACK,
    persistence: float = 0.5,
) -> tuple[list, list]:
    x0 = rng.normal(size=n)
    r0 = treat(rng, 1 + confounding * x0)
    x1 = rng.normal(persistence * x0 + feedback * r0)
    return [x0, x1], [r0, treat(rng, confounding * (x1 + carry * x0) + 0.5 * r0)]


def draw1(n: int, rng: np.random.Generator, **changes: float) -> Arrays:
    cohort = linear_cohort(rng, *_two_periods(n, 1.0, rng, **changes))
    return {**cohort, "binary": cohort["outcome"] > THRESHOLD}


def draw2(
    n: int,
    slope: float,
    rng: np.random.Generator,
    confounding: float = 1.0,
    feedback: float = FEEDBACK,
) -> Arrays:
    x, r = _two_periods(n, 0.5, rng, confounding, feedback)
    x2 = rng.normal(slope * x[1] + feedback * r[1])
    r2 = treat(rng, confounding * (x2 + 0.5 * x[1] + 0.25 * x[0]) + 0.5 * r[1])
    return linear_cohort(rng, [*x, x2], [*r, r2])


def draw3(n: int, rng: np.random.Generator, periods: int = 2, confounding: float = 1.0) -> Arrays:
    slopes = confounding * PROPENSITY
    x = rng.normal(size=(periods, 4, n))
    x[:, 2:] = np.abs(x[:, 2:])
    r = [treat(rng, slopes @ x[0] - 0.5)]
    for t in range(1, periods):
        x[t] *= 2 + (2 * r[-1] - 1) / 3
        r.append(treat(rng, slopes @ x[t] - r[-1] + (-0.5) ** (t + 1)))
    y = rng.normal(250 - 10.0 * np.sum(r, axis=0) + EFFECT @ x.sum(axis=0))
    return {"covariates": x, "treatment": np.array(r), "outcome": y}


def truth2(slope: float, feedback: float = FEEDBACK) -> float:
    """Scenario 2's mean under always treating, which adds up the means of its covariates."""
    return 1 + 1.5 + feedback + (feedback * slope + feedback)


def truth3(periods: int) -> float:
    """Scenario 3's mean under always treating. Only the two absolute values have a mean, and
    treatment scales the next period's by 7/3."""
    return 250 - 10 * periods + EFFECT[2:].sum() * sqrt(2 / pi) * (1 + 7 / 3 * (periods - 1))


def _means(
    term: str,
    regime: tuple[int, ...],
    truth: float,
    history: History = "all",
    outcome: str = "outcome",
) -> list[WeightedTarget]:
    models = (WeightModel(method, regime, history) for method in METHODS)
    return [WeightedTarget(model, [term], [truth], outcome) for model in models]


def _msm(method: WeightMethod, feedback: float = FEEDBACK) -> WeightedTarget:
    truth = [1, 0.5 + feedback, 0.5]
    return WeightedTarget(WeightModel(method, None), ["intercept", "r0", "r1"], truth)


def scenario1(settings: Settings) -> list[Scenario]:
    # Under (r0, r1), Y is normal with mean 1 + r0 + 0.5 r1 and variance 1.5^2 + 1 + 1.
    above = 1 - NormalDist(2.5, sqrt(4.25)).cdf(THRESHOLD)
    models = {
        "counterfactual_mean": _means("mean", (1, 1), 2.5)
        + _means("regime10", (1, 0), 2.0)
        + _means("binary", (1, 1), above, outcome="binary"),
        "regime_msm": [_msm(method) for method in METHODS],
    }
    return [Scenario(f"n={n}", n, partial(draw1, n), models) for n in SIZES]


def table5_longer(settings: Settings) -> list[Scenario]:
    """Table 5's rows for maximum likelihood again, whose rare large errors need more replicates."""
    models = {"regime_msm": [_msm("mle")]}
    return [Scenario(f"n={n}", n, partial(draw1, n), models) for n in SIZES]


def _scenario2(slope: float) -> list[Scenario]:
    models = {"counterfactual_mean": _means("mean", (1, 1, 1), truth2(slope))}
    return [Scenario(f"n={n}", n, partial(draw2, n, slope), models) for n in SIZES]


def scenario2(settings: Settings) -> list[Scenario]:
    return _scenario2(slope=1.0)


def scenario2_halved(settings: Settings) -> list[Scenario]:
    return _scenario2(slope=0.5)


def scenario3(settings: Settings) -> list[Scenario]:
    models = {
        "counterfactual_mean": _means("mean", (1, 1), truth3(2), "current")
        + _means("all_history", (1, 1), truth3(2))
        + _means("regime10", (1, 0), truth3(2) + 10, "current")
    }
    return [Scenario(f"n={n}", 2 * n, partial(draw3, n), models) for n in (3000, 6000)]


@varied
def varied1(
    name: str, subjects: int, confounding: float, feedback: float, persistence: float
) -> Scenario:
    models = {
        "counterfactual_mean": _means("mean", (1, 1), 2 + feedback),
        "regime_msm": [_msm(method, feedback) for method in METHODS],
    }
    draw = partial(
        draw1, subjects, confounding=confounding, feedback=feedback, persistence=persistence
    )
    return Scenario(name, subjects, draw, models)


@varied
def varied2(
    name: str, subjects: int, confounding: float, feedback: float, persistence: float
) -> Scenario:
    models = {"counterfactual_mean": _means("mean", (1, 1, 1), truth2(persistence, feedback))}
    draw = partial(draw2, subjects, persistence, confounding=confounding, feedback=feedback)
    return Scenario(name, subjects, draw, models)


@varied
def varied3(name: str, subjects: int, visits: int, confounding: float) -> Scenario:
    models = {"counterfactual_mean": _means("mean", (1,) * visits, truth3(visits), "current")}
    draw = partial(draw3, subjects, periods=visits, confounding=confounding)
    return Scenario(name, subjects * visits, draw, models)
