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
        Study("propositions", f"{__package__}.propositions:scenarios", 1000, ("weighted_gee",)),
    ),
    steps=(
        *(
            Step(name, f"{__package__}.{name}:analyse", data=("mscm",))
            for name in ("regressions", "effects", "methods", "by_day")
        ),
        Step("severity", f"{__package__}.severity:analyse"),
        Step("theory", f"{__package__}.theory:analyse"),
        Step(
            "reconciliation",
            f"{__package__}.reconciliation:analyse",
            data=("mscm",),
            needs=("regressions",),
        ),
    ),
    claims=f"{__package__}.claims:claims",
    conclusions=f"{__package__}.conclusions:CONCLUSIONS",
    relations=f"{__package__}.relations:relations",
    crosscheck=f"{__package__}.crosscheck:crosscheck",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
    variations=f"{__package__}.variations:VARIATIONS",
)
