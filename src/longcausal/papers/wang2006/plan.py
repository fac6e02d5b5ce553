"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Step

DRAWS = 3000
# The paper diagnoses one unpublished sample. We diagnose SAMPLES: the first with DRAWS draws, and
# the others, which only measure the spread between samples, with FURTHER_DRAWS.
SAMPLES = 30
FURTHER_DRAWS = 300
SIMULATIONS = ("simulation2", "simulation3_fitted", "simulation3_true", "simulation4")

PLAN = Plan(
    key="wang2006",
    title="Positivity bias (Wang, Petersen, Bangsberg and van der Laan 2006)",
    citation="Wang Y, Petersen ML, Bangsberg D, van der Laan MJ. Diagnosing bias in the inverse "
    "probability of treatment weighted estimator resulting from violation of experimental "
    "treatment assignment. UC Berkeley Division of Biostatistics Working Paper 211, 2006.",
    steps=(
        *(Step(name, f"{__package__}.simulations:{name}") for name in SIMULATIONS),
        Step("applications", f"{__package__}.applications:analyse", data=("nhefs",)),
    ),
    claims=f"{__package__}.claims:claims",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
)
