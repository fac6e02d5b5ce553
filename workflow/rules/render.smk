# Draw a plan's figures.
rule plot:
    input:
        graph.exhibit_inputs,
    output:
        folder=report(
            directory(layout.figures("{plan}")),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{plan}",
        ),
    log:
        layout.log("plot", "{plan}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=graph.plan_json,
        settings=graph.settings,
        code=graph.plot_code,
    script:
        "../../scripts/plot.py"


# Write a plan's tables and its section of the report.
rule tabulate:
    input:
        graph.exhibit_inputs,
    output:
        folder=directory(layout.tables("{plan}")),
    log:
        layout.log("tabulate", "{plan}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=graph.plan_json,
        settings=graph.settings,
        code=graph.tabulate_code,
    script:
        "../../scripts/write_tables.py"


# Join the sections into one page.
rule render:
    input:
        figures=lambda wildcards: [layout.figures(key) for key in graph.reported],
        tables=lambda wildcards: [layout.tables(key) for key in graph.reported],
    output:
        page=report(layout.top("report.html"), caption="../report/page.rst", category="Report"),
    log:
        layout.log("render"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plans=lambda wildcards: graph.reported,
        settings=graph.settings,
        code=graph.render_code(),
    script:
        "../../scripts/render.py"


# Record the run, last of all.
rule manifest:
    input:
        graph.everything,
    output:
        manifest=layout.top("manifest.json"),
    log:
        layout.log("manifest"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plans=lambda wildcards: graph.reported,
        config=graph.config.model_dump(),
        code=graph.code("manifest"),
    script:
        "../../scripts/manifest.py"
