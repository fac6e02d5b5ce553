"""Checks of a marginal model's working correlation: with weights, and with changing covariates."""

from longcausal.analysis.checks.analysed import ALPHA, Analysed, Judgement, largest_shift
from longcausal.diagnostics.covariate_types import covariate_types


def weights_with_correlation(analysed: Analysed) -> Judgement:
    corr, column = analysed.corr, analysed.settings.get("weights")
    if not (analysed.weights or column) or not analysed.repeated:
        return None
    if corr == "independence":
        return "ok", "The weights go with an independence working correlation, which is consistent."
    if weights := analysed.weights:
        by_visit = weights.panel.varies_within_subject(weights.values.mask(weights.values == 0))
    else:
        by_visit = analysed.varies(column)
    if not by_visit:
        return (
            "ok",
            f"Each subject has one weight, so the {corr} working correlation is consistent.",
        )
    if "weighting" not in analysed.settings:
        return None

    def refit(**options: str) -> str:
        other = analysed.call.changed(vcov="fixed", **options).run(
            analysed.data, analysed.own_weights
        )
        return largest_shift(analysed.result, other)

    if analysed.settings["weighting"] == "genmod":
        return "warning", (
            "The warning above, of weighting='genmod', applies. Setting corr='independence' moves "
            f"the estimates {refit(corr='independence')}."
        )
    if column:
        return "note", (
            f"The {corr} correlation is consistent if {column} holds dropout weights. If it holds "
            "weights for a time-varying treatment, set corr: independence, which moves the "
            f"estimates {refit(corr='independence')}."
        )
    return "ok", (
        f"The weights enter in the way that stays consistent under the {corr} correlation. The "
        "way of SAS GENMOD and geepack does not; here it would move the estimates "
        f"{refit(weighting='genmod')}."
    )


def time_varying_covariates(analysed: Analysed) -> Judgement:
    if not analysed.changing_covariates or not analysed.repeated or analysed.event:
        return None
    if analysed.panel.time is None and analysed.corr == "independence":
        return "ok", "Independence is valid for any time-varying covariate."
    analysed.require_schedule()
    alpha = ALPHA / (2 * len(analysed.changing_covariates))  # earlier and later values of each
    found = covariate_types(
        analysed.settings["formula"], analysed.data, alpha=alpha, **analysed.options_of_model()
    )
    if not found.types:
        return None
    if analysed.corr == "independence":
        kinds = ", ".join(f"{name} is of type {kind}" for name, kind in found.types.items())
        return "ok", f"Independence is valid for any time-varying covariate. Here {kinds}."
    declared = analysed.settings.get("types") or {}

    def covered(name: str, kind: str) -> bool:
        used = declared if isinstance(declared, str) else declared.get(name, "I")
        return kind == "I" or used in (kind, "III")

    if not all(covered(*item) for item in found.types.items()):
        return "warning", found.conclusion
    return "ok", "The data do not contradict the declared types." if declared else found.conclusion
