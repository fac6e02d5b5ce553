rule fetch_data:
    """Find or download a registered data set. Local, as compute nodes may have no network."""
    localrule: True
    output:
        folder=directory(layout.data("{dataset}")),
    log:
        layout.log("fetch_data", "{dataset}"),
    params:
        version=graph.data_version,
        code=graph.code("fetch_data"),
    conda:
        ENVIRONMENT
    script:
        "../../scripts/fetch_data.py"
