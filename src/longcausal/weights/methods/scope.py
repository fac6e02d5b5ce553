"""The studies that stable weights and weights for the treated are fit for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.coding import Levels
from longcausal.data.panel import Panel
from longcausal.weights.fitting import GridDesign
from longcausal.weights.options import WeightOptions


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
    if options.method == "stable" and grids[0].design.names[0] != "Intercept":
        raise InputError("method='stable' needs an intercept. Take the 0 or -1 out of the formula.")
    if options.estimand == "att":
        if sequential or len(treatment.levels) > 2:
            raise InputError(
                f"estimand='att' needs a two-level treatment that is chosen once, and {name!r} is "
                "not. Leave estimand out, or keep one visit and two levels."
            )
        if regime is not None or len(grids) > 1:
            raise InputError("estimand='att' takes no regime and no numerator. Leave them out.")
        _doubt_who_is_treated(panel, treatment)
        return [f"The weights stand for those with {name} = {treatment.levels[1]}, not everyone."]
    if options.method == "stable" and sequential and regime is None and not options.by_history:
        raise InputError(
            "Over several visits, stable weights remove confounding only if each treatment history "
            "is balanced on its own. Set by_history=True, name a regime, or use method='seave'."
        )
    if options.method == "stable" and sequential and options.history != "all":
        read = grids[0].design.formula.columns
        if any(column != name and panel.shape.own_path(column) for column in read):
            caution(
                "Each visit's stable weights undo the balance on earlier covariates, so the "
                "estimates are biased if the outcome depends on those. Set history='all'."
            )
    return []


def _doubt_who_is_treated(panel: Panel, treatment: Levels) -> None:
    name, (untreated, treated) = treatment.name, treatment.levels
    ordered = name in panel.reference or isinstance(panel.data[name].dtype, pd.CategoricalDtype)
    if isinstance(treated, str) and not ordered:
        caution(
            f"The treated are taken to be those with {name} = {treated}, only because that sorts "
            f"after {untreated}. Name the untreated level in reference."
        )
