"""The paper's figure, and its section of the report."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from longcausal.pipeline.context import Context
from longcausal.reporting import blocks
from longcausal.reporting.canvas import canvas


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    moments = context.table("sleep", "moments")
    figure, (axes,) = canvas(width=5, height=2.6)
    axes.errorbar(moments["term"], moments["mean"], moments["sd"], fmt="o")
    axes.set_ylabel("Hours of sleep gained")
    axes.margins(x=0.2)
    yield "gains", figure


def section(context: Context) -> blocks.Section:
    cells = context.verdicts
    trial, table = cells[cells["setting"] == "sleep"], cells[cells["setting"] != "sleep"]
    agreeing = (cells["verdict"] == "reproduced").sum()
    return blocks.Section(
        question="How far can the mean of a few observations be trusted? The paper gives the "
        "distribution of a mean in units of its own sample's standard deviation.",
        findings=[f"{agreeing} of the {len(cells)} numbers are reproduced."],
        blocks=[
            blocks.PrintedTable("sleep", "Hours of sleep gained.", trial, ["term"], ["statistic"]),
            blocks.Figure("gains", "The mean gain, with one standard deviation on either side."),
            blocks.PrintedTable(
                "probability",
                "The probability that the mean lies below one standard deviation.",
                table,
                ["setting"],
                ["term"],
            ),
        ],
    )
