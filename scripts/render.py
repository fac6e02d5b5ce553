"""Join the sections and figures into one HTML page."""

from longcausal.pipeline.atomic import write_text
from longcausal.pipeline.running import running
from longcausal.reporting.page import render_page

with running(snakemake) as job:
    page = render_page(job.layout, job.params["plans"], job.settings, job.params["beside_manifest"])
    write_text(snakemake.output.page, page)
