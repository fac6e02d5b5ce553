"""Join the sections and figures into one HTML page."""

from pathlib import Path

from longcausal.pipeline.atomic import write_text
from longcausal.pipeline.job import logged
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.plan import Settings
from longcausal.reporting.page import render_page

with logged(snakemake):
    layout = Layout(Path(snakemake.output.page).parent)
    page = render_page(layout, snakemake.params.plans, Settings(**snakemake.params.settings))
    write_text(snakemake.output.page, page)
