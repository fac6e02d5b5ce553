# Reproduce the papers, or analyse a study. See docs/architecture.md.

from snakemake.utils import min_version

from longcausal import launch
from longcausal.pipeline.graph import BLOCK

min_version("9.10")


configfile: f"{workflow.basedir}/config/config.yaml"


report: "workflow/report/workflow.rst"


graph = launch.configure(config, lambda: workflow.dag_settings.targets)
layout = graph.layout
ENVIRONMENT = f"{workflow.basedir}/envs/environment.yaml"


wildcard_constraints:
    plan="|".join(graph.plans),
    study=r"\w+",
    step=r"[\w-]+",
    estimator=r"\w+",
    dataset=r"\w+",
    start=r"\d+",
    stop=r"\d+",
    load=r"\d+",


# The targets name every output, so that a deleted one is made again.
rule all:
    default_target: True
    input:
        graph.everything,
        layout.top("manifest.json"),


for key in graph.default_plans:

    rule:
        name:
            key
        input:
            rules.all.input,


include: "workflow/rules/data.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/judge.smk"
include: "workflow/rules/render.smk"


if graph.apart:

    include: "workflow/rules/validate.smk"


onstart:
    launch.open_run(graph)


onsuccess:
    launch.close_run(graph)


onerror:
    launch.explain_failure(graph)
