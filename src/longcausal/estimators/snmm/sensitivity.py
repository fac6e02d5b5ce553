"""How an effect changes under a stated amount of unmeasured confounding."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import AnalyticVcov, EffectsBy, EffectScale
from longcausal.core.errors import InputError, LongcausalError, check_choice, check_count
from longcausal.core.options import needing_visits, public
from longcausal.core.results import Result
from longcausal.core.tables import Table
from longcausal.estimators.fit import Fit
from longcausal.estimators.inference import Inference
from longcausal.estimators.snmm.api import regime_notes
from longcausal.estimators.snmm.estimation import REGIME_TERMS, Estimation
from longcausal.estimators.snmm.setup import NestedOptions, build_problem
from longcausal.weights.weights import Weights

DEFAULT_STRENGTHS = 21
MAX_STRENGTHS = 201
MAX_DOUBLINGS = 14
MAX_LOG_RATIO = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sensitivity(Result):
    """The `curve` of every term, and for one `term` the strengths at which its estimate
    (`tipping_point`) and its 95% interval (`interval_tipping_point`) reach zero."""

    term: str
    scale: EffectScale
    curve: pd.DataFrame
    tipping_point: float
    interval_tipping_point: float

    def tidy(self) -> pd.DataFrame:
        """The chosen term, one row a strength."""
        return self.curve[self.curve["term"] == self.term].reset_index(drop=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        points = {"estimate": self.tipping_point, "interval": self.interval_tipping_point}
        tipping = pd.DataFrame({"reaches_zero": list(points), "strength": list(points.values())})
        marks = {f"{name}_tips_at": strength for name, strength in points.items()}
        estimates = self.tidy().assign(scale=self.scale, **marks)
        return {"estimates": estimates, "all_terms": self.curve, "tipping": tipping}


@public(needing_visits("decay", "by", "by_period", "absorbing"))
def sensitivity(
    formula: str,
    data: Table,
    *,
    treatment: str,
    id: str | None = None,
    time: str | None = None,
    strengths: Collection[float] | None = None,
    decay: float = 1.0,
    term: str | None = None,
    scale: EffectScale = "additive",
    lags: int | None = None,
    by: EffectsBy = "lag",
    delay: int | None = None,
    outcome_model: str | None = None,
    by_period: bool = False,
    absorbing: bool = False,
    weights: Weights | None = None,
    vcov: AnalyticVcov = "robust",
    reference: Mapping[str, Any] | None = None,
) -> Sensitivity:
    """Repeat `snmm` under the confounding function of Robins, Rotnitzky and Scharfstein.

    Among subjects with the same history, those treated at visit k would have had a mean outcome
    at m that differs from the others' by c_km = strength * decay^(m - k - delay), even had
    nobody been treated from k on. H_km - c_km A_k then takes the place of H_km. On the
    multiplicative scale c is a log ratio. A strength of 0 is no unmeasured confounding.

    >>> sensitivity("y ~ a", data, treatment="a ~ lag(y) + x", id="id", time="time").conclusion

    Args:
        strengths: the values to try; by default a range on both sides of the tipping point.
        decay: from 0, where only the next outcome is confounded, to 1, where all are equally.
        term: the estimate to follow; by default "difference", of always against never treated.
        vcov: "robust" or "jackknife", as in `snmm`.
        The others are those of `snmm`.
    """
    if not isinstance(decay, int | float) or not 0 <= decay <= 1:
        raise InputError(f"decay is a number from 0 to 1, not {decay!r}.")
    grid = None if strengths is None else _checked(strengths)
    problem = build_problem(formula, data, NestedOptions.among(locals()))
    terms = [*problem.terms["term"], *(REGIME_TERMS if problem.contrasted else ())]
    term = term or ("difference" if problem.contrasted else terms[0])
    check_choice("term", term, terms)
    estimation, lag, column = Estimation(problem), problem.blips.pairs.lag, terms.index(term)

    inference = Inference(vcov)

    @cache
    def fit(strength: float) -> pd.DataFrame:
        if scale == "multiplicative" and abs(strength) > MAX_LOG_RATIO:
            raise InputError(
                f"On the multiplicative scale strengths are log ratios, from {-MAX_LOG_RATIO} to "
                f"{MAX_LOG_RATIO}, not {strength:g}."
            )
        found = estimation.inferred(inference, strength * float(decay) ** (lag - lag[0]))
        # Many strengths are tried, so their influence values are not kept.
        return Fit.of(terms, *found, title="", nobs=0, n_subjects=0).tidy()

    sign = np.sign(fit(0.0)["estimate"][column])
    nearer = "conf_low" if sign > 0 else "conf_high"
    step = float(fit(0.0)["std_error"].iloc[: len(problem.terms)].min())
    tipping = _first_root(lambda strength: sign * fit(strength)["estimate"][column], step)
    interval = _first_root(lambda strength: sign * fit(strength)[nearer][column], step)
    if grid is None:
        reach = max(1.5 * np.nan_to_num(abs(tipping)), 2 * step)
        reach = min(reach, MAX_LOG_RATIO) if scale == "multiplicative" else reach
        half = DEFAULT_STRENGTHS // 2
        grid = reach * np.arange(-half, half + 1) / half
    curve = pd.concat({c: fit(c) for c in grid.tolist()}, names=["strength"])
    return Sensitivity(
        title=f"Sensitivity of {term!r} in {formula} to unmeasured confounding ({scale})",
        term=term,
        scale=scale,
        curve=curve.reset_index(0).reset_index(drop=True),
        tipping_point=tipping,
        interval_tipping_point=interval,
        conclusion=_conclusion(fit(0.0).iloc[column], tipping, interval, scale),
        dropped=problem.dropped,
        notes=[
            *problem.notes,
            *regime_notes(problem),
            f"Confounding decays by {decay:g} a visit.",
        ],
    )


def _checked(strengths: Any) -> np.ndarray:
    try:
        values = np.unique(np.array(strengths, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(f"strengths is a list of numbers, such as [0, 0.1], not {strengths!r}.")
    check_count("The number of strengths", len(values), 1, MAX_STRENGTHS)
    return values


def _first_root(height: Callable[[float], float], step: float) -> float:
    """The strength at which `height` falls to zero, searched for downhill; NaN if it never does."""
    from scipy.optimize import brentq

    if height(0.0) <= 0:
        return 0.0
    near, far = 0.0, step if height(step) < height(-step) else -step
    for _ in range(MAX_DOUBLINGS):
        try:
            if height(far) <= 0:
                return float(brentq(height, near, far, xtol=1e-6 * step))
        except LongcausalError:  # beyond the strengths at which the model can be fitted
            break
        near, far = far, 2 * far
    return np.nan


def _conclusion(plain: pd.Series, tipping: float, interval: float, scale: EffectScale) -> str:
    def amount(strength: float) -> str:
        if scale == "multiplicative":
            return f"{np.exp(strength):.3g} times that of the untreated (strength {strength:.3g})"
        return f"{abs(strength):.3g} {'above' if strength > 0 else 'below'} that of the untreated"

    sentences = [
        f"Without unmeasured confounding, {plain['term']!r} is {plain['estimate']:.3g} "
        f"(95% interval {plain['conf_low']:.3g} to {plain['conf_high']:.3g}).",
        "No strength of confounding was found that brings it to zero."
        if np.isnan(tipping)
        else "It would be zero if, for the same history and without any effect of treatment, the "
        f"mean outcome of the treated were {amount(tipping)}.",
    ]
    if interval == 0:
        sentences.append("The interval includes zero even without confounding.")
    elif not np.isnan(interval):
        sentences.append(f"The interval reaches zero at {amount(interval)}.")
    return " ".join(sentences)
