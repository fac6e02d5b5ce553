# Reduce a study's replicates to measures with Monte Carlo errors.
rule summarise:
    input:
        lambda wildcards: graph.estimates(wildcards.plan, graph.study(wildcards)),
    output:
        summary=layout.summary("{plan}", "{study}"),
    log:
        layout.log("summarise", "{plan}.{study}"),
    conda:
        ENVIRONMENT
    params:
        measures=lambda wildcards: graph.study(wildcards).measures,
        code=lambda wildcards: graph.code("summarise", graph.study(wildcards).measures),
    script:
        "../../scripts/summarise.py"


# Give each printed number and each conclusion of a paper its verdict.
rule judge:
    input:
        lambda wildcards: graph.results(wildcards.plan),
    output:
        verdicts=layout.judged("{plan}"),
        tables=directory(layout.judgement("{plan}")),
    log:
        layout.log("judge", "{plan}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=graph.plan_json,
        settings=graph.settings,
        code=graph.judge_code,
    script:
        "../../scripts/judge.py"


# Put all verdicts in one table.
rule collect_verdicts:
    input:
        lambda wildcards: [layout.judged(key) for key in graph.reported],
    output:
        parquet=layout.top("verdicts.parquet"),
        csv=report(layout.top("verdicts.csv"), caption="../report/verdicts.rst", category="Report"),
    log:
        layout.log("collect_verdicts"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=graph.code("collect_verdicts"),
    script:
        "../../scripts/collect_verdicts.py"
