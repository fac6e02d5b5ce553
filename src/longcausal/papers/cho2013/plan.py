"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Study

REPLICATES = 500

PLAN = Plan(
    key="cho2013",
    title="QIF with time-varying covariates (Cho and Dashnyam 2013)",
    citation="Cho G-Y, Dashnyam O. Quadratic inference functions in marginal models for "
    "longitudinal data with time-varying stochastic covariates. Journal of the Korean Data and "
    "Information Science Society, 2013.",
    studies=(
        Study(
            "settings",
            f"{__package__}.designs:settings",
            REPLICATES,
            ("qif",),
            measures=f"{__package__}.efficiency:measures",
            blocks=2,
        ),
    ),
    claims=f"{__package__}.claims:claims",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
)
