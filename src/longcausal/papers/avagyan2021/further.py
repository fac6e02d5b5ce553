"""Our designs for what the paper claims without a table, or in a supplement that we lack.

In every setting the term "mean" has the weights as the paper fits them, and any other term names
a change to them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from longcausal.core.choices import WeightMethod
from longcausal.core.measures import Measure
from longcausal.papers.avagyan2021.designs import (
    EFFECT,
    PROPENSITY,
    draw1,
    draw2,
    draw3,
    linear_cohort,
    treat,
    truth3,
)
from longcausal.pipeline.plan import Settings
from longcausal.simulation.measures import ratio_of_means
from longcausal.simulation.scenarios import Arrays, Scenario
from longcausal.simulation.targets.weighted import WeightedTarget, WeightModel

RIVALS: tuple[WeightMethod, ...] = ("mle", "cbps", "cbps_over", "stable", "han", "seave")
SIZE, PERIODS, RIDGE = 500, (2, 3, 6, 10), 0.001


def _series(n: int, periods: int, rng: np.random.Generator) -> Arrays:
    """Scenario 1 continued. Treatment reads only its own period, so both histories are right."""
    x: list[np.ndarray] = []
    r: list[np.ndarray] = []
    for _ in range(periods):
        x.append(rng.normal(0.5 * x[-1] + 0.5 * r[-1] if x else np.zeros(n)))
        r.append(treat(rng, 1 + x[-1]))
    return linear_cohort(rng, x, r)


def _series_truth(periods: int) -> float:
    return 1 + 0.5 * periods + sum(1 - 0.5**t for t in range(periods))


def _kang_schafer(n: int, distorted: bool, rng: np.random.Generator) -> Arrays:
    """Scenario 3's source. With `distorted` covariates, every model of the weights is wrong."""
    z = rng.normal(size=(4, n))
    r, y = treat(rng, -PROPENSITY @ z), rng.normal(210 + EFFECT @ z)
    seen = [
        np.exp(z[0] / 2),
        z[1] / (1 + np.exp(z[0])) + 10,
        (z[0] * z[2] / 25 + 0.6) ** 3,
        (z[1] + z[3] + 20) ** 2,
    ]
    return {"covariates": np.array([seen if distorted else z]), "treatment": r[None], "outcome": y}


def _scenario(setting: str, rows: int, draw: partial, targets: list[WeightedTarget]) -> Scenario:
    return Scenario(setting, rows, draw, {"counterfactual_mean": targets})


def rivals(settings: Settings) -> list[Scenario]:
    designs = {
        "one_covariate": (partial(_series, SIZE, 1), 1, _series_truth(1)),
        "right_terms": (partial(_kang_schafer, SIZE, False), 1, 210.0),
        "wrong_terms": (partial(_kang_schafer, SIZE, True), 1, 210.0),
        "scenario1": (partial(draw1, SIZE), 2, 2.5),
    }
    return [
        _scenario(
            f"design={name}",
            2 * SIZE,
            draw,
            [WeightedTarget(WeightModel(m, (1,) * periods), ["mean"], [truth]) for m in RIVALS],
        )
        for name, (draw, periods, truth) in designs.items()
    ]


def limits(settings: Settings) -> list[Scenario]:
    """SEAVE alone: with Remark 1's shorter history, and with Remark 2's ridge."""

    def targets(periods: int, truth: float, **terms: dict) -> list[WeightedTarget]:
        return [
            WeightedTarget(WeightModel("seave", (1,) * periods, **options), [term], [truth])
            for term, options in terms.items()
        ]

    current, ridge = {"history": "current"}, {"ridge": RIDGE}
    found = [
        _scenario(
            f"design=series;periods={periods};n={2 * SIZE}",
            periods * SIZE,
            partial(_series, 2 * SIZE, periods),
            targets(periods, _series_truth(periods), mean={}, current=current),
        )
        for periods in PERIODS
    ]
    found += [
        _scenario(
            f"design=scenario3;periods={periods};n={n}",
            periods * n,
            partial(draw3, n, periods=periods),
            targets(periods, truth3(periods), mean=current, all_history={}, ridge=current | ridge),
        )
        for periods, n in ((2, SIZE), (3, 3000))
    ]
    both = targets(3, 3.75, mean={}, ridge=ridge)
    setting = f"design=scenario2;periods=3;n={SIZE}"
    return [*found, _scenario(setting, 2 * SIZE, partial(draw2, SIZE, 0.5), both)]


def against_seave(frame: pd.DataFrame) -> Iterator[tuple[str, str, str, Measure]]:
    """Each RMSE over that of the paper's SEAVE, in the replicates where both have a solution."""
    solved = frame[frame["status"] == 0].set_index("replicate")
    squares = ((solved["estimate"] - solved["truth"]) ** 2).groupby([solved.estimator, solved.term])
    cells = dict(list(squares))
    nothing = pd.Series(dtype=float)
    for estimator, term in frame.groupby(["estimator", "term"]).groups:
        own, base = (cells.get(key, nothing) for key in ((estimator, term), ("ipw/seave", "mean")))
        ratio = ratio_of_means(*(side.to_numpy() for side in own.align(base, join="inner")))
        root = np.sqrt(ratio.value)
        yield estimator, term, "rmse_ratio", ratio._replace(value=root, mcse=ratio.mcse / 2 / root)
