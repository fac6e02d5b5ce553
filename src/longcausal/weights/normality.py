"""Whether normal densities suit a continuous treatment, and give weights of a light tail."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from longcausal.core.errors import InputError
from longcausal.data.values import Values
from longcausal.weights.component import Component
from longcausal.weights.grid import shift
from longcausal.weights.methods.normal import FURTHEST, NormalDensity
from longcausal.weights.propensity import Piece

# A fault must be this large, and rarer than `BY_CHANCE` under the model, to be warned of.
MOST_SKEWNESS, MOST_KURTOSIS, MOST_SD_RATIO, LEAST_SPIKE = 0.5, 1.0, 1.25, 0.05
BY_CHANCE = 1e-3
LEAST_ROWS = 20
_BIASED = "so the normal model is wrong and the weights may leave confounding"
_GROUP = "group the treatment into levels and leave the Gaussian family out"


def density_doubts(part: Component) -> list[str]:
    """Refuse densities that give no weights, or else say what is wrong with them."""
    model, numerator = part.recipe.denominator, part.recipe.numerator
    assert isinstance(model, NormalDensity)
    assert isinstance(numerator, NormalDensity)
    name = part.grid.design.formula.response_column
    mean, sd = model.on_grid(part.fitted.denominator)
    stabilising = numerator.on_grid(part.fitted.numerator)
    residual = (part.response - mean) / sd
    _refuse_exact_fit(part, name, sd)
    for distance in (residual, (part.response - stabilising[0]) / stabilising[1]):
        _refuse_outlier(part, name, np.nan_to_num(np.abs(distance)))
    shape = _spike(part, name, mean, sd) or _shape(name, residual[part.at_risk])
    spreads = (_uneven_spread(part, name, piece, mean, residual) for piece in model.pieces)
    tail = _heavy_tail(part, name, (mean, sd), stabilising)
    return list(filter(None, [shape, next(filter(None, spreads), ""), tail]))


def _refuse_exact_fit(part: Component, name: str, sd: np.ndarray) -> None:
    least = 1e-6 * part.response[part.at_risk].std()
    for piece in part.recipe.denominator.pieces:
        if not sd.ravel()[piece.cells][0] > least or not np.ptp(piece.response):
            raise InputError(
                f"The {piece.label} predicts {name!r} exactly in its {piece.response.size:,} rows, "
                "so no other value was possible and there are no weights. Drop the terms that "
                "determine it, or use fewer terms if the rows are few."
            )


def _refuse_outlier(part: Component, name: str, distance: np.ndarray) -> None:
    visit, unit = np.unravel_index(distance.argmax(), distance.shape)
    if distance[visit, unit] > FURTHEST:
        panel = part.panel
        who = panel.labels[panel.subject[panel.unit_rows[unit, visit]]]
        raise InputError(
            f"{name} = {part.response[visit, unit]:g} ({panel.id or 'row'} {who}"
            f"{panel.describe_visit(int(visit))}) lies {distance[visit, unit]:.0f} standard "
            "deviations from its mean, where a normal density gives no usable weight. Correct it "
            "if it is a slip or a code for a missing value, or else transform the treatment."
        )


def _spike(part: Component, name: str, mean: np.ndarray, sd: np.ndarray) -> str:
    """A few values only, or a heap at one value or at the subject's last, beyond rounding."""
    rows = part.at_risk
    taken, mean, sd = part.response[rows], mean[rows], sd[rows]
    values = Values.of(taken)
    if values.few:
        return (
            f"{name!r} takes only {values.count} values, {_BIASED}. Leave the Gaussian family out."
        )
    half_step = np.median(np.diff(values.distinct)) / 2
    commonest = values.distinct[values.rows.argmax()]
    last = shift(np.where(part.defined, part.response, np.nan)[None], 1, np.nan)[0][rows]
    heaps = {
        f"is exactly {commonest:g}": (
            commonest,
            "If those are the unexposed, model the others alone",
        ),
        "is the same as at the visit before": (last, "Keep to the visits that set it anew"),
    }
    for what, (value, remedy) in heaps.items():
        chances = ndtr((value + half_step - mean) / sd) - ndtr((value - half_step - mean) / sd)
        count, expected = (taken == value).sum(), np.nansum(chances)
        least = max(LEAST_SPIKE * len(taken), ndtri(1 - BY_CHANCE / values.count) * count**0.5)
        if count - expected > least:
            return (
                f"{name!r} {what} in {count / len(taken):.0%} of the rows, {_BIASED}. {remedy}, "
                f"or {_GROUP}."
            )
    return ""


def _shape(name: str, residual: np.ndarray) -> str:
    skewness, kurtosis = (residual**3).mean(), (residual**4).mean() - 3
    chance = ndtri(1 - BY_CHANCE / 2) * np.sqrt(6 / len(residual))
    # The kurtosis has twice that standard error, and by chance strays far further up than down.
    heavy = kurtosis > max(MOST_KURTOSIS, 4 * chance)
    # Heavy tails alone can skew a sample.
    widening = (residual**3 - 3 * residual).std() / np.sqrt(6) if heavy else 1.0
    if abs(skewness) > max(MOST_SKEWNESS, chance * widening):
        fault = f"are skewed (skewness {skewness:.1f})"
    elif heavy or -kurtosis > max(MOST_KURTOSIS, 2 * chance):
        fault = f"have {'heavy' if heavy else 'short'} tails (excess kurtosis {kurtosis:.1f})"
    else:
        return ""
    return (
        f"The residuals of {name!r} {fault}, {_BIASED}. Take a transformation, such as its "
        f"logarithm, as the treatment, or {_GROUP}."
    )


def _splits(part: Component, piece: Piece, mean: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Ways to cut a model's rows in two, each with what it tells apart."""
    assert piece.columns is not None
    visit = np.asarray(piece.cells) // part.recipe.denominator.units
    if np.ptp(visit):
        yield from (("the visit", visit == one) for one in np.unique(visit))
    for term, column in zip(piece.columns.names, piece.columns.matrix.T, strict=True):
        yield term, column > column.mean()
    distance = mean - mean.mean()
    if np.ptp(mean) > 1e-9 * np.ptp(piece.response):
        yield "its predicted value", distance > 0
        yield "its predicted value", np.abs(distance) > np.abs(distance).mean()


def _uneven_spread(
    part: Component, name: str, piece: Piece, mean: np.ndarray, residual: np.ndarray
) -> str:
    """Levene's comparison of the residuals' sizes, on each side of each split."""
    size, found, count = np.abs(residual.ravel()[piece.cells]), [], 0
    for by, side in _splits(part, piece, mean.ravel()[piece.cells]):
        if LEAST_ROWS <= (rows := side.sum()) <= len(side) - LEAST_ROWS:
            low, high = sorted([size[side].mean(), size[~side].mean()])
            error = size.std() * np.sqrt(1 / rows + 1 / (len(side) - rows))
            count += 1
            if high > MOST_SD_RATIO * low:
                found.append(((high - low) / error, high / max(low, high / 1000), by))
    if not found or max(found)[0] < ndtri(1 - BY_CHANCE / 2 / count):
        return ""
    _, ratio, by = max(found)
    remedy = f"Take a transformation, such as its logarithm, as the treatment, or {_GROUP}."
    return (
        f"The spread of {name!r} about its mean changes {ratio:.1f}-fold with {by}, {_BIASED}. "
        f"{'Set by_period=True.' if by == 'the visit' else remedy}"
    )


def _heavy_tail(
    part: Component,
    name: str,
    denominator: tuple[np.ndarray, np.ndarray],
    numerator: tuple[np.ndarray, np.ndarray],
) -> str:
    """With variances u above and v below, and means a normal d apart, a factor has a k-th moment
    only if k v - (k - 1) u > k (k - 1) var(d). Without a third, intervals already run short."""
    found = []
    for visit, rows in enumerate(part.at_risk):
        if rows.any():
            u, v = (law[1][visit, rows][0] ** 2 for law in (numerator, denominator))
            apart = (numerator[0] - denominator[0])[visit, rows].var()
            found += [
                (k, v / u, visit) for k in (2, 3) if k * v - (k - 1) * u <= k * (k - 1) * apart
            ]
    if not found:
        return ""
    moment, left, visit = min(found)
    finding = "The weights have a heavy tail"
    if moment == 2:
        finding = "The variance of the weights is infinite"
        finding += " unless the covariates are bounded, and large even then" * bool(left > 0.5)
    past = f"earlier treatment, as in numerator='lag({name})', or "
    stabilised = part.numerator is not None and name in part.numerator.formula.columns
    return (
        f"{finding}: the treatment model explains {1 - left:.0%} of the variance of {name!r} that "
        f"the numerator leaves{part.panel.describe_visit(visit)}. So estimates may be biased and "
        "intervals too narrow, even if the weights at hand look mild, and a cap does not cure "
        f"that. Put {past * bool(visit and not stabilised)}strong baseline predictors in the "
        "numerator and in the weighted model, or use gformula."
    )
