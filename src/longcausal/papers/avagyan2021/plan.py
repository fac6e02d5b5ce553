"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Step, Study

REPLICATES = 1000


def _study(name: str, *estimators: str, blocks: int = 1) -> Study:
    design = f"{__package__}.designs:{name}"
    estimators = ("counterfactual_mean", *estimators)
    return Study(name, design, REPLICATES, estimators, propensities=True, blocks=blocks)


def _further(name: str, replicates: int) -> Study:
    design, measures = (f"{__package__}.further:{f}" for f in (name, "against_seave"))
    return Study(name, design, replicates, ("counterfactual_mean",), True, measures)


PLAN = Plan(
    key="avagyan2021",
    title="Stable weights (Avagyan and Vansteelandt 2021)",
    citation="Avagyan V, Vansteelandt S. Stable inverse probability weighting estimation for "
    "longitudinal studies. Scandinavian Journal of Statistics, 2021. doi:10.1111/sjos.12542",
    studies=(
        _study("scenario1", "regime_msm", blocks=2),
        _study("scenario2"),
        _study("scenario2_halved"),
        _study("scenario3", blocks=4),
        Study(
            "table5_longer",
            f"{__package__}.designs:table5_longer",
            5 * REPLICATES,
            ("regime_msm",),
            propensities=True,
        ),
        _further("rivals", REPLICATES),
        _further("limits", 400),
    ),
    steps=(Step("election", f"{__package__}.election:analyse", data=("blackwell",)),),
    claims=f"{__package__}.claims:claims",
    conclusions=f"{__package__}.conclusions:CONCLUSIONS",
    relations=f"{__package__}.relations:relations",
    crosscheck=f"{__package__}.crosscheck:crosscheck",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
    variations=f"{__package__}.variations:VARIATIONS",
)
