"""Keep a user's files from being lost when the folder that holds them is made again."""

from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from longcausal.pipeline.job import Job
from longcausal.pipeline.records import files_in, read_record

SET_ASIDE = "set_aside"


def set_strays_aside(root: Path, jobs: Iterable[Job]) -> Iterator[str]:
    """Move what a job did not write out of its folders, and say where to."""
    for job in jobs:
        folders = [name for name in job.outputs.values() if (root / name).is_dir()]
        if not folders or (record := read_record(root / job.record)) is None:
            continue
        held = (item for name in folders for item in files_in(name, root / name).items())
        for name, path in held:
            if name not in record["outputs"]:
                # Flat names, so that the folder is not taken for one of a run's.
                flat = name.replace("/", "_")
                places = (root / SET_ASIDE / (f"{n}_{flat}" if n else flat) for n in count())
                free = next(place for place in places if not place.exists())
                free.parent.mkdir(exist_ok=True)
                path.rename(free)
                yield f"{name} is not a result of the workflow, and was moved to {free}."
