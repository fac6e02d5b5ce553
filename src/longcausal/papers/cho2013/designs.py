"""The paper's two settings, and larger samples of the first."""

from functools import partial
from itertools import product

import numpy as np

from longcausal.core.linalg import stack_columns
from longcausal.pipeline.plan import Settings
from longcausal.simulation.scenarios import Arrays, Scenario
from longcausal.simulation.targets.qif import QIFModel
from longcausal.simulation.varied import varied

SIZES, VISITS, CORRELATIONS = (20, 50, 100), (6, 10), (0.3, 0.5, 0.8)
PRINTED_RHO = 0.5
LARGER_SIZES = (300, 1000)
INDEPENDENCE = "gee/independence"
BASES = ("ar1", "exchangeable")


def label(setting: int, rho: float, n: int, t: int) -> str:
    return f"design={setting};rho={rho};n={n};t={t}"


def draw(
    rng: np.random.Generator, setting: int, rho: float, n: int, t: int, carryover: float = 1.0
) -> Arrays:
    """y = x + lag(x) + a subject's level + noise, as (visits, subjects), with x a stationary AR(1).

    Setting 1 gives x variance 1, and Setting 2 gives its innovations variance 1. `carryover`
    multiplies lag(x).
    """
    x = rng.normal(size=(t + 1, n))
    for visit in range(1, t + 1):
        x[visit] = rho * x[visit - 1] + np.sqrt(1 - rho**2) * x[visit]
    if setting == 2:
        x /= np.sqrt(1 - rho**2)
    return _with_outcome(rng, x, carryover)


def draw_as_sds(rng: np.random.Generator, setting: int, rho: float, n: int, t: int) -> Arrays:
    """The same, with each variance of the text used as a standard deviation."""
    first, innovation = (1, 1 - rho**2) if setting == 1 else (1 / (1 - rho**2), 1)
    x = rng.normal(size=(t + 1, n))
    x[0] *= first
    for visit in range(1, t + 1):
        x[visit] = rho * x[visit - 1] + innovation * x[visit]
    return _with_outcome(rng, x)


def _with_outcome(rng: np.random.Generator, x: np.ndarray, carryover: float = 1.0) -> Arrays:
    level, noise = rng.normal(size=x.shape[1]), rng.normal(size=x[1:].shape)
    return {"x": x[1:], "y": x[1:] + carryover * x[:-1] + level + noise}


def by_subject(arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
    return stack_columns(1.0, arrays["x"]), arrays["y"]


def regrouped(arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Rows sorted by visit, then cut into runs as if they were sorted by subject."""
    batch, t, n = arrays["y"].shape
    cut = {name: grid.reshape(batch, n, t).swapaxes(1, 2).copy() for name, grid in arrays.items()}
    return by_subject(cut)


def _models(slope: float, type2: bool, regroup: bool) -> list[QIFModel]:
    model = partial(QIFModel, terms=("intercept", "x"), truth=(0.0, slope), clusters=by_subject)
    models = [model(INDEPENDENCE, corr="independence")]
    for corr in BASES:
        models += [model(f"qif/{corr}", corr=corr)]
        if type2:
            models += [model(f"qif/{corr}/type2", corr=corr, types=("I", "II"))]
        if regroup:
            models += [model(f"qif/{corr}/regrouped", corr=corr, clusters=regrouped)]
    return models


def _scenario(setting: int, rho: float, n: int, t: int, as_sds: bool = False) -> Scenario:
    models = _models(1 + rho, type2=not as_sds, regroup=n in SIZES)
    cohort = partial(draw_as_sds if as_sds else draw, setting=setting, rho=rho, n=n, t=t)
    return Scenario(label(setting, rho, n, t), n * t, cohort, {"qif": models})


def settings(_: Settings) -> list[Scenario]:
    larger = product([1], [PRINTED_RHO], LARGER_SIZES, VISITS[:1])
    return [_scenario(*key) for key in (*product((1, 2), CORRELATIONS, SIZES, VISITS), *larger)]


def variances_as_sds(_: Settings) -> list[Scenario]:
    return [_scenario(*key, as_sds=True) for key in product((1, 2), [PRINTED_RHO], SIZES, VISITS)]


@varied
def varied_settings(
    name: str, subjects: int, visits: int, correlation: float, carryover: float, setting: int
) -> Scenario:
    # x is stationary, so the mean of lag(x) given x is correlation * x.
    models = _models(1 + carryover * correlation, type2=True, regroup=False)
    cohort = partial(
        draw, setting=setting, rho=correlation, n=subjects, t=visits, carryover=carryover
    )
    return Scenario(name, subjects * visits, cohort, {"qif": models})
