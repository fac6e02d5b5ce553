"""Give each printed number and each conclusion of one paper its verdict."""

from longcausal.pipeline.plan import load
from longcausal.pipeline.running import running
from longcausal.pipeline.storage import write_frame, write_frames
from longcausal.verdicts.conclusions import conclude
from longcausal.verdicts.judging import judge
from longcausal.verdicts.listed import causes, departures, published
from longcausal.verdicts.relations import against_itself

with running(snakemake) as job:
    context = job.context()
    plan, paper = context.plan, context.plan.key
    printed, *lists = (read(paper, job.layout.inputs) for read in (published, departures, causes))
    found = judge(paper, printed, load(plan.claims)(context), *lists)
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
