"""What the workflow runs for the target `validation`."""

from longcausal.pipeline.plan import Plan, Study

_MEASURES = f"{__package__}.measures"
REGIME_REPLICATES = 400

INTERVALS = tuple(
    Study(
        name,
        f"{__package__}.designs:{name}",
        replicates,
        ("public_call",),
        measures=f"{_MEASURES}:of_intervals",
        blocks=blocks,
        least=least,
    )
    # A replicate makes dozens of fits, so the smallest run has very few.
    for name, replicates, blocks, least in (
        ("intervals", 1000, 10, 2),
        ("further_intervals", 400, 8, 2),
        ("regimes_and_weights", REGIME_REPLICATES, 8, 1),
    )
)
CHECKS = Study(
    "checks",
    f"{__package__}.designs:checks",
    400,
    ("analysis_checks",),
    measures=f"{_MEASURES}:of_checks",
    blocks=8,
    least=2,
)

PLAN = Plan(
    key="validation",
    title="Validation of the intervals, warnings and checks",
    citation="",
    studies=(*INTERVALS, CHECKS),
    figures=f"{__package__}.figures:figures",
    section=f"{__package__}.section:section",
)
