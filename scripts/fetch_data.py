"""Store a registered data set as parquet, or record that it cannot be had."""

from longcausal.data.files.read_table import read_table
from longcausal.pipeline.atomic import atomic, write_json
from longcausal.pipeline.fetch import fetch
from longcausal.pipeline.registry import data_set, offline
from longcausal.pipeline.running import running
from longcausal.pipeline.storage import write_frame

with running(snakemake) as job, atomic(snakemake.output.folder, folder=True) as folder:
    data = data_set(job.params["name"])
    path = fetch(data)
    print(f"Reading {path}" if path else f"Not found. {data.instructions}")
    if path:
        write_frame(folder / "table.parquet", read_table(path))
    status = {"file": path and path.name, "sha256": path and data.files[path.name]}
    write_json(folder / "status.json", status | {"offline": path is None and offline()})
