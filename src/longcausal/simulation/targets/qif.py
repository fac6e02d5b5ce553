"""A QIF to fit on a batch of simulated cohorts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from longcausal.simulation.scenarios import Arrays


@dataclass(frozen=True)
class QIFModel:
    """`clusters(arrays)` gives the design and response; the rest are `fit_qif`'s options."""

    estimator: str
    terms: Sequence[str]
    truth: Sequence[float]
    clusters: Callable[[Arrays], tuple[np.ndarray, np.ndarray]]
    corr: str
    types: Sequence[str] | None = None
    family: str = "gaussian"
