"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Step, Study

PLAN = Plan(
    key="robins1999",
    title="Maternal stress and child illness (Robins, Greenland and Hu 1999)",
    citation="Robins JM, Greenland S, Hu F-C. Estimation of the causal effect of a time-varying "
    "exposure on the marginal mean of a repeated binary outcome. Journal of the American "
    "Statistical Association, 1999.",
    studies=(
        Study(
            "feedback",
            f"{__package__}.designs:feedback",
            2000,
            ("gformula", "weighted_gee", "nested_mean"),
        ),
    ),
    steps=(
        *(
            Step(name, f"{__package__}.{name}:analyse", data=("mscm",))
            for name in ("regressions", "effects", "methods")
        ),
        Step("severity", f"{__package__}.severity:analyse"),
    ),
    claims=f"{__package__}.claims:claims",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
)
