"""Put the papers' verdicts in one table."""

import pandas as pd

from longcausal.pipeline.running import running
from longcausal.pipeline.storage import read_frame, write_frame
from longcausal.reporting.escaping import write_csv

with running(snakemake) as job:
    tables = (read_frame(job.layout.judged(paper)) for paper in job.params["papers"])
    verdicts = pd.concat(tables, ignore_index=True)
    write_frame(snakemake.output.parquet, verdicts)
    write_csv(snakemake.output.csv, verdicts)
