"""The figures of the user's report."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from longcausal.pipeline.context import Context
from longcausal.reporting.canvas import canvas
from longcausal.reporting.panels import panels_of
from longcausal.reporting.plots.result import draw_panels


def figures(context: Context) -> Iterator[tuple[str, Figure]]:
    for step in context.plan.steps:
        for panel in panels_of(context.tables(step.name)):
            figure, axes = canvas(panel.rows, panel.columns, height=panel.height, width=panel.width)
            draw_panels(axes, panel)
            yield f"{step.name}-{panel.name}", figure
