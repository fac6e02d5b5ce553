"""Recompute replicates picked at random, and compare them with a run's."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longcausal.audit.against import in_order, same_arithmetic
from longcausal.audit.environment import code_version, machine, package_versions
from longcausal.audit.numbers import Tally
from longcausal.core.errors import InputError
from longcausal.core.progress import with_progress
from longcausal.core.streams import stream
from longcausal.papers import paper_keys, paper_plan
from longcausal.pipeline.plan import Settings
from longcausal.pipeline.storage import row_groups
from longcausal.simulation.replicates import ESTIMATES, recompute, scenarios_of


def spot_check(root: Path, manifest: dict[str, Any], count: int, seed: int) -> Tally:
    """Studies take turns, in random order, so that a few picks reach many of them."""
    from threadpoolctl import threadpool_limits

    papers = [paper_plan(key) for key in manifest["plans"] if key in paper_keys()]
    studies = [(paper.key, study) for paper in papers for study in paper.studies]
    if not studies or manifest.get("excerpt"):
        raise InputError(f"{root} holds no replicates. Run it again, and use --against.")
    settings = Settings(manifest["config"]["seed"], manifest["config"]["replicate_scale"])
    here = {"code": code_version(), "packages": package_versions(), "platform": machine()}
    tally, rng = Tally(exact=same_arithmetic(manifest, here)), stream(seed, "spot check")
    if here["code"]["sha256"] != manifest["code"]["sha256"]:
        tally.notes.append("The installed code is not the code that made this run.")
    picks = np.resize(rng.permutation(len(studies)), count)
    for index in with_progress(list(picks), "Recomputing"):
        key, study = studies[index]
        setting = str(rng.choice(list(scenarios_of(study.design, settings))))
        replicate = int(rng.integers(settings.replicates(study.replicates)))
        with threadpool_limits(1):  # as in the workflow's jobs
            again = recompute(study, key, settings, setting, [replicate])
        stored = _stored(
            root, manifest, f"{key}/studies/{study.name}/estimates/", setting, replicate
        )
        tally.compare(
            f"{key}/{study.name}", in_order(stored.to_pandas()), in_order(again.to_pandas())
        )
    return tally


def _stored(
    root: Path, manifest: dict[str, Any], folder: str, setting: str, replicate: int
) -> pa.Table:
    wanted = (pc.field("setting") == setting) & (pc.field("replicate") == replicate)
    parts = [ESTIMATES.empty_table()]
    for name in manifest["results"]:
        if name.startswith(folder):
            start, stop = map(int, Path(name).name.partition(".")[0].split("-"))
            if start <= replicate < stop:
                parts += [group.filter(wanted).cast(ESTIMATES) for group in row_groups(root / name)]
    return pa.concat_tables(parts)
