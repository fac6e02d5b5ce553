"""Test statistics, p-values and confidence limits, for estimates in an array of any shape."""

import numpy as np

from longcausal.core.errors import InputError


def on_test_scale(estimate: np.ndarray, is_ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The estimates with each ratio as its logarithm, and the slope of that change."""
    with np.errstate(all="ignore"):
        return np.where(is_ratio, np.log(estimate), estimate), np.where(is_ratio, 1 / estimate, 1.0)


def interval_columns(
    estimate: np.ndarray,
    error: np.ndarray,
    is_ratio: np.ndarray,
    df: float | np.ndarray | None,
    draws: np.ndarray | None,
    alpha: float = 0.05,
) -> dict[str, np.ndarray]:
    """The columns of a table of estimates. With bootstrap `draws`, limits are their percentiles."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1 (0.05 for 95%), not {alpha!r}.")
    centre, slope = on_test_scale(estimate, is_ratio)
    with np.errstate(all="ignore"):
        statistic = centre / (error * slope)
        if draws is None:
            margin = error * slope * -(ndtri(alpha / 2) if df is None else stdtrit(df, alpha / 2))
            limits = np.array([centre - margin, centre + margin])
            limits = np.where(is_ratio, np.exp(limits), limits)
        else:
            limits = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)
    lower = -np.abs(statistic)
    return {
        "estimate": estimate,
        "std_error": error,
        "statistic": statistic,
        "p_value": 2 * (ndtr(lower) if df is None else stdtr(df, lower)),
        "conf_low": limits[0],
        "conf_high": limits[1],
    }
