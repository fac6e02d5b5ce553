"""Put the papers' verdicts in one table."""

import pandas as pd

from longcausal.pipeline.job import logged
from longcausal.pipeline.storage import read_frame, write_frame
from longcausal.reporting.escaping import write_csv

with logged(snakemake):
    verdicts = pd.concat(map(read_frame, snakemake.input), ignore_index=True)
    write_frame(snakemake.output.parquet, verdicts)
    write_csv(snakemake.output.csv, verdicts)
