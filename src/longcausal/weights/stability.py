"""Whether a set of weights is stable enough for its estimates and intervals to be trusted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from longcausal.weights.grid import effective_sample_size, shift
from longcausal.weights.weights import Weights

LEAST_EFFECTIVE_SHARE = 0.5
# Under a tail this heavy, most samples lack the largest weights and so understate their own error.
# It counts once it costs effective size too, since a few weights give the index only roughly.
HEAVY_TAIL, SHARE_WITH_HEAVY_TAIL = 0.4, 0.7
LEAST_TAIL = 5
# Truncation that changes more of the weight than this leaves confounding that matters.
MOST_WEIGHT_CHANGED = 0.03
MOST_IMBALANCE = 0.1
# How often chance alone may leave a difference that counts as imbalance.
IMBALANCE_ALPHA = 0.01


@dataclass(frozen=True)
class StabilityFinding:
    """A `sentence` that gives the finding and then its worst figure, and for a warning, the
    `remedy`. The `figure` is the least effective share, the largest standardised difference, or the
    share of the weight that truncation changes."""

    topic: Literal["spread", "balance", "truncation"]
    state: Literal["ok", "warning"]
    sentence: str
    figure: float
    remedy: str = ""


def stability_findings(weights: Weights) -> list[StabilityFinding]:
    """How evenly the weights are spread, and the balance that they leave if any term has one."""
    return list(filter(None, [_spread(weights), _balance(weights), _truncation(weights)]))


def stability_doubts(weights: Weights) -> list[str]:
    """The findings that call for a warning, each with its remedy."""
    return [f"{f.sentence} {f.remedy}" for f in stability_findings(weights) if f.state != "ok"]


def effective_sizes(weights: Weights) -> pd.DataFrame:
    """The count `n`, effective size `ess` and `tail` index of the positive weights, by visit and
    treatment group. A product is judged as a whole, since mild factors can multiply up."""
    panel, values = weights.panel, weights.values.to_numpy()
    keys = [panel.visit]
    for part, cells in zip(weights.components, weights.cells, strict=True):
        if part.kind == "treatment":
            keys.append(shift(part.response[None], part.recipe.delay, -1).ravel()[cells])
    used = values > 0
    groups = pd.Series(values[used]).groupby([key[used] for key in keys])
    rows = [
        (len(w), float(effective_sample_size(w.to_numpy())), tail_index(w.to_numpy()))
        for _, w in groups
    ]
    return pd.DataFrame(rows, columns=["n", "ess", "tail"])


def tail_index(weights: np.ndarray) -> float:
    """Hill's estimate from the largest weights: moments of order 1 / index and above are infinite.
    The tail is as long as in Pareto-smoothed importance sampling, and 0 stands for too few."""
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    if count < LEAST_TAIL:
        return 0.0
    logs = np.log(np.sort(weights)[-count - 1 :])
    return float(logs[1:].mean() - logs[0])


def _spread(weights: Weights) -> StabilityFinding | None:
    sizes = effective_sizes(weights)
    if sizes.empty:
        return None
    shares = sizes["ess"] / sizes["n"]
    heavy = (sizes["tail"] > HEAVY_TAIL) & (shares < SHARE_WITH_HEAVY_TAIL)
    unstable = heavy | (shares < LEAST_EFFECTIVE_SHARE)
    share = float(shares.min())
    largest = f"the largest weight is {weights.values.max():.3g}"
    if not unstable.any():
        sentence = (
            f"The weights are evenly spread: {largest}, and each group's effective size is at "
            f"least {share:.0%} of its count."
        )
        return StabilityFinding("spread", "ok", sentence, share)
    worst = sizes.loc[shares[unstable].idxmin()]
    sentence = (
        f"A few rows dominate the weights, so estimates may be biased and intervals too narrow: "
        f"{largest}, and a group of {worst['n']:,.0f} rows counts as {worst['ess']:,.0f}."
    )
    remedy = (
        "Use fewer visits or coarser terms, or see how the estimate moves when cap bounds the "
        "weights. Of the intervals, those of vcov='jackknife' hold up best."
    )
    return StabilityFinding("spread", "warning", sentence, share, remedy)


def _balance(weights: Weights) -> StabilityFinding | None:
    balance = weights.balance(net_of_numerator=True)
    if balance.empty:
        return None
    left, unbalanced = balance["smd_after"].abs(), _unbalanced(balance)
    worst = (left[unbalanced] if unbalanced.any() else left).idxmax()
    figure = f"standardised difference of {left[worst]:.2f}"
    figure += f" ({balance['term'][worst]})" if left[worst] >= 0.005 else ""
    if not unbalanced.any():
        chance = ", which chance can explain in groups of this size"
        sentence = f"The groups are alike after weighting, up to a {figure}"
        sentence += f"{chance if left[worst] > MOST_IMBALANCE else ''}."
        return StabilityFinding("balance", "ok", sentence, float(left.max()))
    sentence = f"The groups still differ after weighting, by a {figure}."
    remedy = "Revise the model of the weights, or loosen any clip or cap."
    models = [part.recipe.denominator for part in weights.components]
    if any(model.method == "stable" for model in models):
        remedy = "Lower the tolerance, or loosen any cap."
    elif not all(model.calibrates for model in models):
        method = "stable" if any(model.estimand == "att" for model in models) else "seave"
        remedy = f"Revise the model of the weights, or calibrate them with method={method!r}."
    return StabilityFinding("balance", "warning", sentence, float(left.max()), remedy)


def _truncation(weights: Weights) -> StabilityFinding | None:
    changed = max(part.weight_changed for part in weights.components)
    if changed <= MOST_WEIGHT_CHANGED:
        return None
    sentence = (
        f"Truncation leaves a bias that the intervals do not show: it changes {changed:.0%} of "
        "the weight."
    )
    remedy = "See how far the estimate moves with a looser clip or cap, or none."
    return StabilityFinding("truncation", "warning", sentence, changed, remedy)


def _unbalanced(balance: pd.DataFrame) -> pd.Series:
    """Differences above the usual limit, and above what chance gives a group of that size."""
    at_risk = balance.groupby(["weights", "time", "term"])["n"].transform("sum")
    chance = np.sqrt(np.maximum(1 / balance["ess"] - 1 / at_risk, 0))
    chance *= ndtri(1 - IMBALANCE_ALPHA / 2 / balance.groupby(["weights", "time", "term"]).ngroups)
    return balance["smd_after"].abs() > np.maximum(MOST_IMBALANCE, chance)
