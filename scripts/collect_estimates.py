"""Put the estimates of a study's analyses in one tidy table."""

from pathlib import Path

import pandas as pd

from longcausal.pipeline.running import running
from longcausal.pipeline.storage import read_frame, write_frame
from longcausal.reporting.escaping import write_csv

COLUMNS = ["analysis", "term", "estimate", "std_error", "statistic", "p_value"]
COLUMNS += ["conf_low", "conf_high"]

with running(snakemake) as job:
    # Diagnostics have tables of other shapes, and no "used" table.
    fits = [
        read_frame(Path(folder, "estimates.parquet")).assign(analysis=label)[COLUMNS]
        for folder, label in zip(job.inputs, job.params["labels"], strict=True)
        if Path(folder, "used.parquet").exists()
    ]
    estimates = pd.concat(fits, ignore_index=True) if fits else pd.DataFrame(columns=COLUMNS)
    write_frame(snakemake.output.parquet, estimates)
    write_csv(snakemake.output.csv, estimates)
