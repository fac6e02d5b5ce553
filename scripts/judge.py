"""Give each printed number and each conclusion of one paper its verdict."""

from longcausal.pipeline.context import job_context
from longcausal.pipeline.job import logged
from longcausal.pipeline.plan import load
from longcausal.pipeline.storage import write_frame, write_frames
from longcausal.verdicts.conclusions import conclude
from longcausal.verdicts.judging import judge
from longcausal.verdicts.listed import causes, departures, published
from longcausal.verdicts.relations import against_itself

with logged(snakemake):
    context = job_context(snakemake)
    plan, paper = context.plan, context.plan.key
    printed = published(paper)
    found = judge(paper, printed, load(plan.claims)(context), departures(paper), causes(paper))
    print(found.verdicts["verdict"].value_counts().to_string())
    write_frame(snakemake.output.verdicts, found.verdicts)

    replicates = plan.studies[0].replicates if plan.studies else 1
    further = {
        "conclusions": conclude(context, load(plan.conclusions) if plan.conclusions else ()),
        "print_checks": against_itself(
            printed, replicates, plan.relations and load(plan.relations)
        ),
    }
    write_frames(snakemake.output.tables, found.tables | further)
