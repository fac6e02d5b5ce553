# The study of the library's own intervals and checks. The rules of the papers make its results,
# but it has a page of its own and no part in the manifest.
VALIDATION = graph.plans["validation"]


rule validation:
    input:
        graph.outputs(VALIDATION.key),
        layout.own(VALIDATION.key, "replicates.parquet"),
        layout.own(VALIDATION.key, "report.html"),


# Put every run's estimate, limits and warnings in one table.
rule collect_replicates:
    input:
        **{study.name: graph.estimates(VALIDATION.key, study) for study in VALIDATION.studies},
    output:
        table=layout.own(VALIDATION.key, "replicates.parquet"),
    log:
        layout.log("collect_replicates"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=graph.code("collect_replicates"),
    script:
        "../../scripts/collect_replicates.py"


use rule render as render_validation with:
    input:
        figures=layout.figures(VALIDATION.key),
        tables=layout.tables(VALIDATION.key),
    output:
        page=layout.own(VALIDATION.key, "report.html"),
    log:
        layout.log("render_validation"),
    params:
        plans=[VALIDATION.key],
        settings=graph.settings,
        code=graph.render_code(),
