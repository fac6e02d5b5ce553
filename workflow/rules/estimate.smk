# Run one estimator on one block.
rule estimate:
    input:
        graph.block_inputs,
    output:
        layout.estimates("{plan}", "{study}", "{estimator}", BLOCK),
    log:
        layout.log("estimate", f"{{plan}}.{{study}}.{{estimator}}.{BLOCK}"),
    priority: 2
    conda:
        ENVIRONMENT
    params:
        design=lambda wildcards: graph.study(wildcards).design,
        settings=graph.settings,
        code=lambda wildcards: graph.study_code(f"estimators/{wildcards.estimator}", wildcards),
    script:
        "../../scripts/estimators/{wildcards.estimator}.py"


# Run one step on a table: real data, a stand-in, or the user's study.
rule fit:
    input:
        graph.step_inputs,
    output:
        folder=directory(layout.step("{plan}", "{step}")),
    log:
        layout.log("fit", "{plan}.{step}"),
    priority: 1
    conda:
        ENVIRONMENT
    params:
        plan=graph.plan_json,
        settings=graph.settings,
        code=graph.step_code,
    script:
        "../../scripts/fit.py"


# Put the estimates of the user's analyses in one table.
rule collect_estimates:
    input:
        lambda wildcards: [layout.step(key, step.name) for key, step in graph.reported_steps()],
    output:
        parquet=layout.top("estimates.parquet"),
        csv=layout.top("estimates.csv"),
    log:
        layout.log("collect_estimates"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        labels=lambda wildcards: [step.options.get("label") for _, step in graph.reported_steps()],
        code=graph.code("collect_estimates"),
    script:
        "../../scripts/collect_estimates.py"
