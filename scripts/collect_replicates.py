"""Put every run of the validation in one table."""

import pandas as pd

from longcausal.pipeline.running import running
from longcausal.pipeline.storage import read_frame, write_frame

with running(snakemake) as job:
    frames = (
        read_frame(path).assign(study=study)
        for study in job.params["studies"]
        for path in job.layout.estimate_blocks(job.params["plan"], study)
    )
    order = ["study", "setting", "estimator", "term", "replicate"]
    write_frame(snakemake.output.table, pd.concat(frames).sort_values(order))
