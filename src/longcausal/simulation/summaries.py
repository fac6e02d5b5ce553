"""From a study's replicate estimates to its table of measures."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from longcausal.pipeline.storage import row_groups
from longcausal.simulation.measures import Measure, standard_measures
from longcausal.simulation.replicates import LABELS

# A long run is summarised in several passes, so that memory stays bounded.
ROWS_PER_PASS = 1_000_000
COLUMNS = [*LABELS, "statistic", *Measure._fields]

# One setting's estimates -> (estimator, term, statistic, measure) for each further measure.
ExtraMeasures = Callable[[pd.DataFrame], Iterable[tuple[str, str, str, Measure]]]


def _key(table: pa.Table, by: Sequence[str]) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*(table[name].cast(pa.string()) for name in by), "\x1f")


def passes(paths: Sequence[str], by: Sequence[str]) -> Iterator[pd.DataFrame]:
    """All estimates, in frames that keep each group of `by` whole, sorted by replicate."""
    sizes: Counter[str] = Counter()
    for path in paths:
        for group in row_groups(path, list(by)):
            counts = pc.value_counts(_key(group, by)).to_pylist()
            sizes.update({count["values"]: count["counts"] for count in counts})
    batches: list[list[str]] = [[]]
    for key in sorted(sizes):
        if batches[-1] and sum(sizes[k] for k in [*batches[-1], key]) > ROWS_PER_PASS:
            batches.append([])
        batches[-1].append(key)
    for batch in batches:
        wanted = pa.array(batch, pa.string())
        groups = (group for path in paths for group in row_groups(path))
        table = pa.concat_tables(g.filter(pc.is_in(_key(g, by), wanted)) for g in groups)
        yield table.to_pandas().sort_values("replicate", kind="stable", ignore_index=True)


def summarise_frame(estimates: pd.DataFrame, extra: ExtraMeasures | None = None) -> pd.DataFrame:
    rows = []
    for labels, cell in estimates.groupby(list(LABELS)):
        errors = {"": cell["se"].to_numpy(), "_fixed": cell["se_fixed"].to_numpy()}
        values = (
            cell["estimate"].to_numpy(),
            cell["truth"].to_numpy(),
            cell["status"].to_numpy() != 0,
        )
        rows += [(*labels, name, *measure) for name, measure in standard_measures(*values, errors)]
    if extra is not None:
        for setting, frame in estimates.groupby("setting"):
            rows += [(setting, *labels, *measure) for *labels, measure in extra(frame)]
    return pd.DataFrame(rows, columns=COLUMNS)


def summarise(paths: Sequence[str], extra: ExtraMeasures | None = None) -> pd.DataFrame:
    by = ["setting"] if extra else list(LABELS)
    frames = [summarise_frame(frame, extra) for frame in passes(paths, by)]
    return pd.concat(frames).sort_values(COLUMNS[:4], ignore_index=True)
