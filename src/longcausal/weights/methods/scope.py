"""The studies that each method and each estimand is fit for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.coding import Levels
from longcausal.data.panel import Panel
from longcausal.weights.fitting import GridDesign
from longcausal.weights.options import WeightOptions
from longcausal.weights.propensity import DIRECT


def check_scope(
    options: WeightOptions,
    grids: Sequence[GridDesign],
    panel: Panel,
    treatment: Levels,
    at_risk: np.ndarray,
    regime: Sequence[int] | None,
) -> list[str]:
    """Refuse weights that would not estimate what was asked for, or else give any note on them.

    `grids` are those of the treatment model and any numerator, and `at_risk` is (visits, units).
    """
    sequential, name = at_risk.any(axis=1).sum() > 1, treatment.name
    method, estimand = options.method, f"estimand={options.estimand!r}"
    if options.continuous:
        return [_describe_densities(grids[1], name, at_risk)]
    if method in DIRECT and grids[0].design.names[0] != "Intercept":
        raise InputError(
            f"method={method!r} needs an intercept. Take the 0 or -1 out of the formula."
        )
    if options.estimand != "ate":
        if sequential or len(treatment.levels) > 2:
            raise InputError(
                f"{estimand} needs a two-level treatment that is chosen once, and {name!r} is "
                "not. Leave estimand out, or keep one visit and two levels."
            )
        if regime is not None or len(grids) > 1:
            raise InputError(f"{estimand} takes no regime and no numerator. Leave them out.")
        if options.estimand == "ato":
            return [
                "The weights stand for the overlap population, not everyone: each subject counts "
                "by p (1 - p), where p is their chance of treatment. Describe it by the weighted "
                "means of the covariates."
            ]
        _doubt_who_is_treated(panel, treatment)
        return [f"The weights stand for those with {name} = {treatment.levels[1]}, not everyone."]
    if method in DIRECT and sequential and regime is None and not options.by_history:
        raise InputError(
            f"Over several visits, {method} weights remove confounding only if each treatment "
            "history is balanced on its own. Set by_history=True, name a regime, or use "
            "method='seave'."
        )
    if method in DIRECT and sequential and options.history != "all":
        read = grids[0].design.formula.columns
        if any(column != name and panel.shape.own_path(column) for column in read):
            caution(
                f"Each visit's {method} weights undo the balance on earlier covariates, so the "
                "estimates are biased if the outcome depends on those. Set history='all'."
            )
    return []


def check_estimator(options: WeightOptions, estimator: str) -> None:
    """G-computation and its doubly robust form average each level's predictions over everyone."""
    if estimator == "iptw":
        return
    if options.estimand != "ate":
        raise InputError(
            f"estimand={options.estimand!r} needs estimator='iptw'; {estimator!r} is for everyone."
        )
    if options.continuous:
        raise InputError(
            f"A continuous treatment needs estimator='iptw'; {estimator!r} predicts the outcome "
            "under each level. To standardise to chosen amounts, use gformula."
        )
    if estimator == "dr" and options.method in DIRECT:
        caution(
            f"{options.method.capitalize()} weights fit no model of treatment, so with them "
            "estimator='dr' needs a right outcome model, and is not doubly robust. Use "
            "method='mle' or 'seave'."
        )


def _describe_densities(numerator: GridDesign, name: str, at_risk: np.ndarray) -> str:
    if not at_risk.any():
        raise InputError(
            f"No row has both a choice of {name!r} and every covariate, so there is nothing to "
            "model. Check that it differs between subjects, and leave out terms that are empty."
        )
    given = f"given {numerator.design.formula.text!r}"
    if numerator.design.names == ["Intercept"]:
        given = "with one mean and one standard deviation for all rows"
    return (
        f"The weights are stabilised by the normal density of {name!r} {given}. Their balance "
        f"table holds correlations with {name!r}."
    )


def _doubt_who_is_treated(panel: Panel, treatment: Levels) -> None:
    name, (untreated, treated) = treatment.name, treatment.levels
    ordered = name in panel.reference or isinstance(panel.data[name].dtype, pd.CategoricalDtype)
    if isinstance(treated, str) and not ordered:
        caution(
            f"The treated are taken to be those with {name} = {treated}, only because that sorts "
            f"after {untreated}. Name the untreated level in reference."
        )
