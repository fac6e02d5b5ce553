"""Draw one plan's figures as PNG and PDF."""

from longcausal.pipeline.plan import load
from longcausal.pipeline.running import running
from longcausal.reporting.canvas import save_figures
from longcausal.reporting.plots.verdicts import against_print


def figures(context):
    yield from load(context.plan.figures)(context)
    if context.plan.claims and context.verdicts["ours"].notna().any():
        yield "against_print", against_print(context.verdicts)


with running(snakemake) as job:
    save_figures(snakemake.output.folder, figures(job.context()))
