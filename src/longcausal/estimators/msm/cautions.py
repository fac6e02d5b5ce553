"""Model choices that can be computed, but that usually cost a causal reading."""

from longcausal.core.errors import first_few
from longcausal.data.panel import Panel
from longcausal.data.varying import covariates
from longcausal.estimators.msm.setup import StructuralModels
from longcausal.weights.weights import Weights


def cautions(panel: Panel, models: StructuralModels, estimator: str) -> list[str]:
    """A sentence for each doubtful choice, other than those of `weighting_doubts`."""
    structural, name = models.structural, models.treatment.response_column
    doubts = {}
    if models.numerator is not None and estimator == "gcomp":
        doubts[
            "The numerator uses {}, which the marginal structural model lacks, so confounding by "
            "it is not removed. Add it to the model or take it out of the numerator."
        ] = [c for c in covariates(models.numerator, panel, name) if c not in structural.columns]
    if models.outcome is not None:
        doubts[
            "The outcome model lacks {}, so it predicts no effect of it. Add it to outcome_model."
        ] = [column for column in structural.columns if column not in models.outcome.columns]
    if panel.time is None:
        doubts[
            "The marginal structural model lacks the treatment {}. Write its effects in terms of "
            "that column, not of others derived from it."
        ] = [] if name in structural.columns else [name]
    return [text.format(first_few(columns)) for text, columns in doubts.items() if columns]


def dropout_doubts(
    panel: Panel, models: StructuralModels, estimator: str, censoring: Weights | None
) -> list[str]:
    """For a point treatment whose dropout weights follow visits that the call does not know."""
    timed = [p.panel for p in (censoring.components if censoring else ()) if p.panel.time]
    if not timed or panel.time is not None or panel.rows == panel.n_subjects:
        return []
    if estimator == "dr" and timed[0].rows < timed[0].unit_rows.size:
        return [
            "estimator='dr' averages its predictions over the rows present, and the dropout "
            "weights do not stand in for absent ones there. Add a row with an empty outcome for "
            "each missed visit, or use estimator='iptw'."
        ]
    if all(map(panel.shape.final, models.outcome_columns)):
        return [
            "The outcome has one value a subject, so only the last visit's dropout weight should "
            f"count, but without time each row's does. Set time={timed[0].time!r}."
        ]
    return []
