"""What the workflow runs for this paper."""

from longcausal.pipeline.plan import Plan, Step, Study

_DESIGNS = f"{__package__}.designs"

# The paper prints no simulation, so the numbers of replicates are ours.
PLAN = Plan(
    key="tchetgen2012",
    title="Weights and working correlation (Tchetgen Tchetgen and others 2012)",
    citation="Tchetgen Tchetgen EJ, Glymour MM, Weuve J, Robins J. A cautionary note on "
    "specification of the correlation structure in inverse-probability-weighted estimation for "
    "repeated measures. Harvard University Biostatistics Working Paper 140, 2012.",
    studies=(
        Study("two_occasions", f"{_DESIGNS}:two_occasions", 100, ("weighted_gee",)),
        Study(
            "cohorts",
            f"{_DESIGNS}:cohorts",
            1000,
            ("weighted_gee",),
            measures=f"{_DESIGNS}:efficiency",
        ),
        Study(
            "attrition",
            f"{_DESIGNS}:attrition",
            1000,
            ("weighted_gee",),
            measures=f"{_DESIGNS}:efficiency",
        ),
    ),
    steps=(
        Step("quadrature", f"{_DESIGNS}:quadrature"),
        Step("chap", f"{__package__}.applications:simulated_chap"),
        Step("amenorrhea", f"{__package__}.applications:amenorrhea", data=("amenorrhea",)),
    ),
    claims=f"{__package__}.claims:claims",
    conclusions=f"{__package__}.conclusions:CONCLUSIONS",
    crosscheck=f"{__package__}.crosscheck:crosscheck",
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
    variations=f"{__package__}.variations:VARIATIONS",
)
