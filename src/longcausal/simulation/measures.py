"""Performance measures of a simulation, each with its Monte Carlo standard error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

Z_95 = 1.959963984540054
QUANTILES = (5, 25, 50, 75, 95)
MIN_TAIL = 10


class Measure(NamedTuple):
    """`tail` is the Pareto shape of what was averaged; NaN where no one replicate can dominate."""

    value: float
    mcse: float
    tail: float
    replicates: int


def _unknown(replicates: int) -> Measure:
    return Measure(np.nan, np.nan, np.nan, replicates)


def pareto_shape(values: np.ndarray) -> float:
    """The generalised Pareto shape of the upper tail, by Zhang and Stephens (2009).

    The tail is the largest min(n / 5, 3 sqrt(n)) values. Above 0.5 their variance is infinite.
    """
    size = int(min(len(values) / 5, 3 * np.sqrt(len(values))))
    if size < MIN_TAIL:
        return np.nan
    largest = np.sort(values)[-size - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(size / 4 + 0.5) - 1]
    if quartile <= 0:
        return np.nan
    points = 30 + int(np.sqrt(size))
    grid = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    profile = size * (np.log(-grid / shapes) - shapes - 1)
    weight = np.exp(profile - profile.max())
    return float(np.log1p(-(weight @ grid) / weight.sum() * excess).mean())


def mean(values: np.ndarray) -> Measure:
    n = len(values)
    if n < 2:
        return _unknown(n)
    tail = pareto_shape(np.abs(values - np.median(values)))
    return Measure(values.mean(), values.std(ddof=1) / np.sqrt(n), tail, n)


def root_mean(squares: np.ndarray) -> Measure:
    """The root of a mean of squares, with its error by the delta method."""
    inner = mean(squares)
    root = np.sqrt(inner.value)
    return inner._replace(value=root, mcse=inner.mcse / (2 * root) if root else 0.0)


def standard_deviation(values: np.ndarray) -> Measure:
    n = len(values)
    return root_mean((values - values.mean()) ** 2 * n / (n - 1)) if n > 1 else _unknown(n)


def quantile(values: np.ndarray, share: float) -> Measure:
    """With the exact bootstrap error of the order statistic (Maritz and Jarrett)."""
    from scipy.special import betainc

    n = len(values)
    if n < 2:
        return _unknown(n)
    ordered, rank = np.sort(values), share * (n + 1)
    chance = np.diff(betainc(rank, n + 1 - rank, np.arange(n + 1) / n))
    spread = np.sqrt(chance @ (ordered - chance @ ordered) ** 2)
    return Measure(np.quantile(ordered, share), spread, np.nan, n)


def proportion(hits: np.ndarray) -> Measure:
    """The error uses Agresti and Coull's centre, so that 0 and 1 have one too."""
    n = len(hits)
    if not n:
        return _unknown(n)
    centre = (hits.sum() + 2) / (n + 4)
    return Measure(hits.mean(), np.sqrt(centre * (1 - centre) / n), np.nan, n)


def ratio_of_means(top: np.ndarray, bottom: np.ndarray) -> Measure:
    """For paired replicates, such as two estimators' squared errors; delta method."""
    if len(top) < 2:
        return _unknown(len(top))
    ratio = top.mean() / bottom.mean()
    mcse = mean(top - ratio * bottom).mcse / abs(bottom.mean())
    return Measure(ratio, mcse, float(np.fmax(mean(top).tail, mean(bottom).tail)), len(top))


def standard_measures(
    estimate: np.ndarray, truth: np.ndarray, failed: np.ndarray, errors: dict[str, np.ndarray]
) -> Iterator[tuple[str, Measure]]:
    """The measures of one estimator and term. `errors` holds standard errors by name suffix."""
    yield "failure_rate", proportion(failed)
    estimate, error = estimate[~failed], (estimate - truth)[~failed]
    yield "mean", mean(estimate)
    yield "mcsd", standard_deviation(estimate)
    if np.isnan(truth).all():
        return
    yield "bias", mean(error)
    yield "mse", mean(error**2)
    yield "rmse", root_mean(error**2)
    yield "mae", quantile(np.abs(error), 0.5)
    for percent in QUANTILES:
        yield f"error_q{percent:02}", quantile(error, percent / 100)
    for suffix, se in errors.items():
        if not np.isnan(se).all():
            yield f"asse{suffix}", mean(se[~failed])
            yield f"coverage{suffix}", proportion(np.abs(error) <= Z_95 * se[~failed])
