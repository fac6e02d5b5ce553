"""Give each printed number of one paper its verdict."""

from longcausal.pipeline.context import job_context
from longcausal.pipeline.job import logged
from longcausal.pipeline.plan import load
from longcausal.pipeline.storage import write_frame
from longcausal.verdicts.judging import departures, judge, published

with logged(snakemake):
    context = job_context(snakemake)
    paper, claims = context.plan.key, load(context.plan.claims)(context)
    verdicts = judge(paper, published(paper), claims, departures(paper))
    print(verdicts["verdict"].value_counts().to_string())
    write_frame(snakemake.output.verdicts, verdicts)
