"""Whether a sample's mean lies below one of its own standard deviations."""

from collections.abc import Iterator

import numpy as np

from longcausal.simulation.scenarios import Arrays, Estimates, Scenario


def estimate(scenario: Scenario, arrays: Arrays) -> Iterator[Estimates]:
    samples = arrays["sample"]  # a row for each replicate
    below = samples.mean(axis=1, keepdims=True) < samples.std(axis=1, keepdims=True)
    succeeded = np.zeros(len(samples), dtype=np.int8)
    yield Estimates("z", ["below 1"], below.astype(float), [np.nan], succeeded)
