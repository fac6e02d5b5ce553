"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Step, Study

REPLICATES = 500


def _study(name: str, blocks: int) -> Study:
    design, measures = f"{__package__}.designs:{name}", f"{__package__}.efficiency:measures"
    return Study(name, design, REPLICATES, ("qif",), measures=measures, blocks=blocks)


PLAN = Plan(
    key="cho2013",
    title="QIF with time-varying covariates (Cho and Dashnyam 2013)",
    citation="Cho G-Y, Dashnyam O. Quadratic inference functions in marginal models for "
    "longitudinal data with time-varying stochastic covariates. Journal of the Korean Data and "
    "Information Science Society, 2013.",
    studies=(_study("settings", 2), _study("variances_as_sds", 1)),
    steps=(Step("singularity", f"{__package__}.singularity:ranks"),),
    claims=f"{__package__}.claims:claims",
    conclusions=f"{__package__}.conclusions:CONCLUSIONS",
    relations=f"{__package__}.relations:relations",
    crosscheck=f"{__package__}.crosscheck:crosscheck",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
    variations=f"{__package__}.variations:VARIATIONS",
)
