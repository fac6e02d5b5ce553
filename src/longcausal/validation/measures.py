"""The measures that these studies add to the standard ones, each with its Monte Carlo error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from longcausal.core.measures import Measure, proportion, unknown
from longcausal.simulation.measures import quantile
from longcausal.validation.runs import CRASH

Measures = Iterator[tuple[str, str, str, Measure]]


def standardised_bias(errors: np.ndarray) -> Measure:
    """The mean error over the errors' standard deviation; delta method."""
    n = len(errors)
    if n < 2 or not (spread := errors.std(ddof=1)):
        return unknown(n)
    ratio, z = errors.mean() / spread, (errors - errors.mean()) / spread
    return Measure(ratio, (z - ratio * z**2 / 2).std(ddof=1) / np.sqrt(n), np.nan, n)


def _median(values: pd.Series) -> Measure:
    """An unbounded width counts as the largest bounded one, which leaves the median as it is."""
    known = values.dropna().to_numpy()
    return quantile(np.minimum(known, known[np.isfinite(known)].max(initial=0)), 0.5)


def of_intervals(frame: pd.DataFrame) -> Measures:
    """Coverage and width are of the runs that answered. The other shares are of all runs."""
    frame = frame.set_index("replicate").assign(width=lambda f: f["conf_high"] - f["conf_low"])
    cells = dict(iter(frame.groupby(["estimator", "term"])))
    for (estimator, term), runs in cells.items():
        answered, warned = runs["status"] == 0, runs["warnings"] != ""
        covered = runs["truth"].between(runs["conf_low"], runs["conf_high"])
        errors = (runs["estimate"] - runs["truth"])[answered]
        measures = {
            "standardised_bias": standardised_bias(errors.to_numpy()),
            "coverage": proportion(covered[answered].to_numpy()),
            "width": _median(runs["width"]),
            "warned": proportion(warned.to_numpy()),
            "silent_miss": proportion((answered & ~covered & ~warned).to_numpy()),
            "crashed": proportion(runs["refusal"].str.startswith(CRASH).to_numpy()),
        }
        default = estimator.replace("[jackknife]", "[default]")
        if default != estimator:
            measures["width_ratio"] = _median(runs["width"] / cells[default, term]["width"])
        yield from ((estimator, term, *item) for item in measures.items())


def of_checks(frame: pd.DataFrame) -> Measures:
    """A check's estimate is 1 where it gave a verdict, and 0 where it had none to give."""
    for (estimator, term), runs in frame.groupby(["estimator", "term"]):
        yield estimator, term, "warned", proportion((runs["warnings"] != "").to_numpy())
        yield estimator, term, "decided", proportion((runs["estimate"] == 1).to_numpy())
