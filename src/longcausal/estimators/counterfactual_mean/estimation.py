"""The weighted mean of one study, with its errors."""

from dataclasses import replace

import numpy as np

from longcausal.core.jackknife import OwnInformation
from longcausal.core.sandwich import sum_by
from longcausal.estimators.counterfactual_mean.kernel import WeightedMean, sample_variance_factor
from longcausal.estimators.inference import Inference, Uncertainty, infer
from longcausal.weights.applied import AppliedWeights


def weighted_mean(
    applied: AppliedWeights,
    row: np.ndarray,
    y: np.ndarray,
    present: np.ndarray,
    normalize: bool,
    inference: Inference,
) -> tuple[np.ndarray, Uncertainty]:
    """Each subject has the weight of one `row`, and the outcome `y` if it is `present`."""
    panel, w = applied.panel, np.nan_to_num(applied.values[row]) * present
    equation = WeightedMean(y[None], normalize)
    mean = equation.solve(w[None]).coef
    scores = equation.scores(mean, w[None])
    scores = replace(scores, sensitivity=sum_by(row, scores.sensitivity[0], panel.rows)[None])
    influence = scores.influence(inference.allowing_for(applied))[0]
    influence *= sample_variance_factor(len(influence))

    def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, status = applied.refit(frequency)
        again = replace(equation, count=frequency[:, : panel.n_subjects])
        return again.solve(values[:, row] * present).coef, status

    def steps() -> np.ndarray:
        shares, everyone = equation.shares(w[None])[0], np.arange(len(w))
        own = OwnInformation.of_rows(np.ones((len(w), 1)), shares, everyone)
        return scores.steps(applied, own)

    return mean[0], infer(inference, influence, applied.ids, refit, panel.rows, steps)
