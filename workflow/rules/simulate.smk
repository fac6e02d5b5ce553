# Draw one block of replicates.
rule simulate:
    output:
        data=temp(layout.block("{plan}", "{study}", "data", BLOCK)),
    log:
        layout.log("simulate", f"{{plan}}.{{study}}.{BLOCK}"),
    conda:
        ENVIRONMENT
    params:
        design=lambda wildcards: graph.study(wildcards).design,
        settings=graph.settings,
        code=lambda wildcards: graph.study_code("simulate", wildcards),
    script:
        "../../scripts/simulate.py"


# Fit the weight models of one block.
rule fit_propensities:
    input:
        data=layout.block("{plan}", "{study}", "data", BLOCK),
    output:
        coefficients=temp(layout.block("{plan}", "{study}", "propensities", BLOCK)),
    log:
        layout.log("fit_propensities", f"{{plan}}.{{study}}.{BLOCK}"),
    # Later stages go first, so that little simulated data is on disk at a time.
    priority: 1
    conda:
        ENVIRONMENT
    params:
        design=lambda wildcards: graph.study(wildcards).design,
        settings=graph.settings,
        code=lambda wildcards: graph.study_code("fit_propensities", wildcards),
    script:
        "../../scripts/fit_propensities.py"
