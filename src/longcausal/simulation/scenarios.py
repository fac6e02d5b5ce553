"""What a study's design and its estimator scripts exchange."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Scenario:
    """One setting of a study.

    `draw(rng)` makes one replicate as named arrays; scripts get them with a leading batch axis.
    `rows` is the size of a replicate's work, which sets how many are held at once. `models`
    lists, by script name, what that script is to fit.
    """

    setting: str
    rows: int
    draw: Callable[[np.random.Generator], Arrays]
    models: Mapping[str, Sequence[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimates:
    """One estimator's results on a batch: `estimate` and the errors are (batch, terms).

    `se` is the estimator's own standard error, and `se_fixed` one that treats weights as known.
    `truth` is (terms,) or (batch, terms). A replicate whose `status` is not OK is counted as a
    failure and left out of every other measure. `details` are further columns, kept as they are.
    """

    estimator: str
    terms: Sequence[str]
    estimate: np.ndarray
    truth: Sequence[float] | np.ndarray
    status: np.ndarray
    se: np.ndarray | None = None
    se_fixed: np.ndarray | None = None
    details: Arrays = field(default_factory=dict)
