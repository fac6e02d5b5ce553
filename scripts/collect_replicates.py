"""Put every run of the validation in one table."""

import pandas as pd

from longcausal.pipeline.job import logged
from longcausal.pipeline.storage import read_frame, write_frame

with logged(snakemake):
    frames = (
        read_frame(path).assign(study=study)
        for study, paths in snakemake.input.items()
        for path in paths
    )
    order = ["study", "setting", "estimator", "term", "replicate"]
    write_frame(snakemake.output.table, pd.concat(frames).sort_values(order))
