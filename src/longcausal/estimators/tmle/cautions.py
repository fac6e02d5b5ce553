"""How well the data support each regime, and when an estimate or its interval is in doubt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution
from longcausal.core.errors import first_few
from longcausal.data.panel import Panel
from longcausal.estimators.risk_remarks import curve_remarks, doubt_few_events
from longcausal.estimators.tmle.estimation import RegimeEstimates
from longcausal.weights.grid import effective_sample_size
from longcausal.weights.stability import MOST_WEIGHT_CHANGED

# Weights over several visits always vary, so only a far smaller effective size is remarkable.
# The jackknife's t reference copes with followers who are merely few.
LEAST_EFFECTIVE_SHARE, LEAST_EFFECTIVE_SIZE = 0.25, 10
HARDLY_POSSIBLE, MOST_UNSUPPORTED = 0.01, 0.03


def followers_table(estimates: RegimeEstimates, panel: Panel) -> pd.DataFrame:
    """For each visit and regime, the followers under observation and their weights."""
    sequential, weights, rows = estimates.sequential, estimates.weights, []
    # An event's estimate at a visit comes before that visit's leavers.
    shown = {step.visit: index for index, step in enumerate(sequential.steps)}
    shown |= {sequential.steps[index].visit: index for index in sequential.reporting}
    for visit, index in shown.items():
        step = sequential.steps[index]
        for regime, name in enumerate(sequential.regimes):
            who = step.fitted[step.follows[regime, step.fitted]]
            row = {"time": panel.times[visit], "regime": name, "followers": len(who)}
            if estimates.options.estimator != "ice":
                bounded = weights.of(index, regime)[0, who]
                raw = 1 / np.maximum(weights.chances[index][0, who], 1e-300)
                row |= {
                    "effective_size": float(effective_sample_size(bounded)),
                    "largest_weight": bounded.max(),
                    "bounded": int(weights.met_bound(index)[who].sum()),
                    "weight_removed": max(1 - bounded.sum() / raw.sum(), 0.0),
                }
            rows.append(row)
    return pd.DataFrame(rows)


def judge_weights(estimates: RegimeEstimates, table: pd.DataFrame) -> list[str]:
    """Warn of weights that cannot be relied on, and give a note on the bound."""
    options = estimates.options
    if options.estimator == "ice":
        if len(few := table[table["followers"] < LEAST_EFFECTIVE_SIZE]):
            caution(
                f"As few as {few['followers'].min()} subjects follow the regime "
                f"{_named(few['regime'])}, so its estimate rests on the outcome model's form."
            )
        return [
            "Sequential regression does not check positivity: for subjects who had no chance of "
            "following a regime, the outcome model extrapolates. estimator='tmle' checks it."
        ]
    if len(cut := table[table["weight_removed"] > MOST_WEIGHT_CHANGED]):
        unless = ", unless the outcome model is right" * (options.estimator == "tmle")
        caution(
            f"The bound removes up to {cut['weight_removed'].max():.0%} of the weight under "
            f"{_named(cut['regime'])}. That leaves a bias that the intervals do not show{unless}. "
            "See how far the estimate moves with a smaller bound, or choose a regime that more "
            "subjects follow."
        )
    least = np.maximum(LEAST_EFFECTIVE_SHARE * table["followers"], LEAST_EFFECTIVE_SIZE)
    if len(thin := table[table["effective_size"] < least]):
        worst = thin.loc[thin["effective_size"].idxmin()]
        caution(
            f"A few subjects carry the estimate under {_named(thin['regime'])}, so it may be "
            f"biased and its interval too narrow: {worst['followers']:,} followers count as "
            f"{worst['effective_size']:,.0f}. Use fewer visits, or a regime that more subjects "
            "follow."
        )
    _doubt_positivity(estimates)
    return [
        f"{table['bounded'].sum():,} of the followers' {table['followers'].sum():,} weights met "
        f"the bound of {options.bound:g} on the cumulative probability; the largest is "
        f"{table['largest_weight'].max():.3g}."
    ]


def _named(regimes: Sequence[str]) -> str:
    return first_few(map(repr, dict.fromkeys(regimes)))


def _doubt_positivity(estimates: RegimeEstimates) -> None:
    """Those who had next to no chance of following leave no large weight behind to show it."""
    sequential = estimates.sequential
    shares = np.zeros(len(sequential.regimes))
    for number, model in enumerate(estimates.models):
        fork = model.fork
        before = [index for index, step in enumerate(sequential.steps) if step.forks <= number]
        chances = np.column_stack([model.chances, np.zeros(len(fork.rows))])
        for regime in range(len(shares)):
            way = 1 if fork.assigned is None else fork.assigned[regime]
            rare = fork.rows[chances[np.arange(len(fork.rows)), way] < HARDLY_POSSIBLE]
            mass = estimates.weights.of(before[-1], regime)[0, rare].sum() if before else len(rare)
            shares[regime] += mass / sequential.subjects
    if (doubted := shares > MOST_UNSUPPORTED).any():
        caution(
            f"Positivity is in doubt under {_named(np.array(sequential.regimes)[doubted].tolist())}"
            f": about {min(shares.max(), 1):.0%} of subjects reach a visit at which their chance "
            f"of following is below {HARDLY_POSSIBLE:.0%}, and the data say next to nothing about "
            "them. Restrict the study, or choose a regime that suits them."
        )


def judge_separation(estimates: RegimeEstimates) -> list[str]:
    """Notes on the models that had no maximum, with a warning where an estimate leans on one."""
    steps, notes = estimates.sequential.steps, []
    outcomes = [steps[index].label for index in sorted(estimates.softened)]
    forks = [model.fork.label for model in estimates.models if model.softened]
    for labels in (outcomes, forks):
        if labels := list(dict.fromkeys(labels)):
            notes.append(
                f"A term predicts some rows perfectly in the {first_few(labels, 1)}, so their "
                "fitted chances are taken to be next to 0 or 1."
            )
    if outcomes and estimates.options.estimator == "ice":
        caution(
            f"{notes.pop(0)} Plain sequential regression then rests on an unstable fit. Use fewer "
            "terms or longer periods."
        )
    return notes


def judge_risks(
    estimates: RegimeEstimates, over_time: pd.DataFrame, outcome: str, time: str | None, event: bool
) -> list[str]:
    """For an outcome of 0 or 1: warn of too few events, and note what is odd in a curve."""
    sequential = estimates.sequential
    last = sequential.reporting[-1]
    had = sequential.outcome_by(last) == 1
    for name, follows in zip(sequential.regimes, sequential.steps[last].follows, strict=True):
        for value, count in ((1, (follows & had).sum()), (0, (follows & ~had).sum())):
            what = f"{outcome} = 1" if value else f"{outcome} = 0 to the end"
            doubt_few_events(count, f"the regime {name!r}", what)
    notes = curve_remarks(over_time, time, event)
    if (np.diff(estimates.means, axis=0) < -1e-9).any():
        notes.append("Each time's risk is estimated by itself, so a curve can dip by chance.")
    return notes
