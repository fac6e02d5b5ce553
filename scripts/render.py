"""Join the sections and figures into one HTML page."""

from pathlib import Path

from longcausal.pipeline.atomic import write_text
from longcausal.pipeline.job import logged
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.plan import Settings
from longcausal.reporting.page import render_page

with logged(snakemake):
    layout, params = Layout(Path(snakemake.config["outdir"])), snakemake.params
    beside_manifest = Path(snakemake.output.page).parent == layout.root
    page = render_page(layout, params.plans, Settings(**params.settings), beside_manifest)
    write_text(snakemake.output.page, page)
