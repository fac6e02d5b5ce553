"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Step, Study

DRAWS = 3000
# The paper diagnoses one unpublished sample. A replicate here is one such sample.
SAMPLES = 30
DRAWS_PER_SAMPLE = 300


def _study(name: str, blocks: int) -> Study:
    design, measures = f"{__package__}.designs:{name}", f"{__package__}.results:inner_variance"
    return Study(name, design, SAMPLES, ("positivity",), measures=measures, blocks=blocks)


PLAN = Plan(
    key="wang2006",
    title="Positivity bias (Wang, Petersen, Bangsberg and van der Laan 2006)",
    citation="Wang Y, Petersen ML, Bangsberg D, van der Laan MJ. Diagnosing bias in the inverse "
    "probability of treatment weighted estimator resulting from violation of experimental "
    "treatment assignment. UC Berkeley Division of Biostatistics Working Paper 211, 2006.",
    studies=(_study("simulation2", 1), _study("simulation3", 3), _study("simulation4", 1)),
    steps=(
        Step("one_sample", f"{__package__}.designs:one_sample"),
        Step("stabilising", f"{__package__}.designs:stabilising"),
        Step("applications", f"{__package__}.applications:analyse", data=("nhefs",)),
    ),
    claims=f"{__package__}.claims:claims",
    conclusions=f"{__package__}.conclusions:CONCLUSIONS",
    relations=f"{__package__}.relations:relations",
    crosscheck=f"{__package__}.crosscheck:crosscheck",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
    variations=f"{__package__}.variations:VARIATIONS",
)
