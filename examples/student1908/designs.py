"""Samples of six from a normal population."""

import numpy as np

from longcausal.pipeline.plan import Settings
from longcausal.simulation.scenarios import Arrays, Scenario

SIZE = 6


def draw(rng: np.random.Generator) -> Arrays:
    return {"sample": rng.standard_normal(SIZE)}


def samples(settings: Settings) -> list[Scenario]:
    return [Scenario(f"n={SIZE}", SIZE, draw)]
