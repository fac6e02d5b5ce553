# Find or download a registered data set. Local, as compute nodes may have no network.
rule fetch_data:
    output:
        folder=directory(layout.data("{dataset}")),
    log:
        layout.log("fetch_data", "{dataset}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        version=graph.data_version,
        code=graph.code("fetch_data"),
    script:
        "../../scripts/fetch_data.py"
