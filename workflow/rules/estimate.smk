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
