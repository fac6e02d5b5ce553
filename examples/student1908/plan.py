"""What the workflow runs for this paper. It is read by every job, so it imports nothing heavy."""

from pathlib import Path

from longcausal.pipeline.plan import Plan, Step, Study

PLAN = Plan(
    key=Path(__file__).parent.name,
    title="The mean of a small sample (Student 1908)",
    citation="Student. The probable error of a mean. Biometrika 6, 1908.",
    studies=(Study("samples", f"{__package__}.designs:samples", 20_000, ("below_one",)),),
    steps=(Step("sleep", f"{__package__}.sleep:analyse", files=("sleep.csv",)),),
    claims=f"{__package__}.claims:claims",
    conclusions=f"{__package__}.claims:CONCLUSIONS",
    figures=f"{__package__}.exhibits:figures",
    section=f"{__package__}.exhibits:section",
)
