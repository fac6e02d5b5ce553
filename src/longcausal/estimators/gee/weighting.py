"""Which weights may go with which working correlation (Tchetgen Tchetgen et al., 2012)."""

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.estimators.gee.correlation import Correlation
from longcausal.weights.applied import AppliedWeights

_INCONSISTENT = (
    "weighting='genmod' with corr={corr!r} and weights that vary within subject is inconsistent "
    "whenever the weights depend on past outcomes, even if every model is right. Use {instead}."
)
_FOR_TREATMENT = "corr='independence', or one weight per subject with level='subject'"
_FOR_DROPOUT = f"weighting='rrz', {_FOR_TREATMENT}"


def review_weights(
    applied: AppliedWeights, used: np.ndarray, correlation: Correlation, weighting: str
) -> tuple[bool, list[str]]:
    """Refuse or warn of an inconsistent combination.

    Returns whether the working covariance must span the visits that were missed, and notes.
    """
    _refuse_mixed_levels(applied)
    if correlation.independent or not (applied.estimated or (applied.values != 1).any()):
        return False, []

    def varies(values: np.ndarray) -> bool:
        return applied.panel.varies_within_subject(np.where(used, values, np.nan))

    kinds = {
        component.kind
        for component, values in zip(applied.components, applied.factors, strict=True)
        if varies(values)
    }
    if not kinds and (applied.estimated or not varies(applied.values)):
        return False, []
    if weighting == "genmod":
        instead = _FOR_TREATMENT if "treatment" in kinds else _FOR_DROPOUT
        caution(_INCONSISTENT.format(corr=correlation.name, instead=instead))
        return False, []
    if "treatment" in kinds:
        raise InputError(
            f"Treatment weights that vary within subject make corr={correlation.name!r} "
            f"inconsistent, even if every model is right. Use {_FOR_TREATMENT}. To repeat another "
            "program's analysis, bias included, set weighting='genmod'."
        )
    notes = ["The working correlation spans all scheduled visits, with weight 0 on missed ones."]
    if not applied.estimated:
        notes.append(
            "The weights are taken to be dropout weights. Time-varying treatment weights need "
            "corr='independence'."
        )
    return True, notes


def _refuse_mixed_levels(applied: AppliedWeights) -> None:
    """A whole-history treatment weight exists for completers only, so it selects on dropout."""
    factors = {
        (component.kind, component.recipe.level): values
        for component, values in zip(applied.components, applied.factors, strict=True)
    }
    if ("dropout", "occasion") not in factors or ("treatment", "subject") not in factors:
        return
    panel, staying = applied.panel, factors["dropout", "occasion"] > 0
    completers = panel.subject[staying & (panel.visit == panel.n_visits - 1)]
    leaving = staying & ~np.isin(panel.subject, completers)
    if leaving.any() and np.isnan(factors["treatment", "subject"][leaving]).mean() > 0.5:
        raise InputError(
            "Treatment weights with level='subject' exist only for those who stay to the end, "
            "which dropout weights by occasion do not allow for. Give both level='subject', or "
            "both level='occasion' with corr='independence'."
        )
