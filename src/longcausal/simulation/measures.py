"""Performance measures of a simulation, each with its Monte Carlo standard error."""

from collections.abc import Iterator

import numpy as np

from longcausal.core.measures import (
    Z_95,
    Measure,
    mean,
    proportion,
    root_mean,
    standard_deviation,
    unknown,
)

QUANTILES = (5, 25, 50, 75, 95)


def quantile(values: np.ndarray, share: float) -> Measure:
    """With the exact bootstrap error of the order statistic (Maritz and Jarrett)."""
    from scipy.special import betainc

    n = len(values)
    if n < 2:
        return unknown(n)
    ordered, rank = np.sort(values), share * (n + 1)
    chance = np.diff(betainc(rank, n + 1 - rank, np.arange(n + 1) / n))
    spread = np.sqrt(chance @ (ordered - chance @ ordered) ** 2)
    return Measure(np.quantile(ordered, share), spread, np.nan, n)


def ratio_of_means(top: np.ndarray, bottom: np.ndarray) -> Measure:
    """For paired replicates, such as two estimators' squared errors; delta method."""
    if len(top) < 2:
        return unknown(len(top))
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
