"""Result tables as parquet files that carry a format version and page checksums."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from longcausal.core.errors import LongcausalError
from longcausal.pipeline.atomic import atomic, damaged

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_VERSION_KEY = b"longcausal_format_version"


def check_format_version(found: Any, known: int, what: Path | str) -> None:
    if not isinstance(found, int) or not 1 <= found <= known:
        raise LongcausalError(
            f"{what} has format version {found!r}, and this longcausal reads up to {known}. "
            "Upgrade longcausal, or check that the file is one of its own."
        )


def versioned(schema: pa.Schema) -> pa.Schema:
    return schema.with_metadata({**(schema.metadata or {}), _VERSION_KEY: str(FORMAT_VERSION)})


@contextmanager
def writing(path: Path | str, schema: pa.Schema, **options: Any) -> Iterator[pq.ParquetWriter]:
    with (
        atomic(path) as scratch,
        scratch.open("wb") as file,
        pq.ParquetWriter(file, versioned(schema), write_page_checksum=True, **options) as writer,
    ):
        yield writer


@contextmanager
def _checked(path: Path | str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise damaged(path, error) from None


def row_groups(path: Path | str, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """A file's row groups, one in memory at a time."""
    with _checked(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        found = (file.schema_arrow.metadata or {}).get(_VERSION_KEY, b"")
        check_format_version(int(found) if found.isdigit() else None, FORMAT_VERSION, path)
        for index in range(file.num_row_groups):
            yield file.read_row_group(index, columns, use_threads=False)
        if not file.num_row_groups:
            yield file.schema_arrow.empty_table()


def write_frame(path: Path | str, frame: "pd.DataFrame") -> None:
    """Store a table without its index. A column of mixed types is stored as text."""
    frame = frame.rename(columns=str)
    frame.attrs = {}
    for name in frame.columns[(frame.dtypes == "object") | (frame.dtypes == "category")]:
        try:
            pa.array(frame[name], from_pandas=True)
        except (pa.ArrowException, OverflowError):
            frame[name] = frame[name].astype(object).map(str, na_action="ignore")
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with writing(path, table.schema, compression="zstd") as writer:
        writer.write_table(table)


def read_frame(path: Path | str) -> "pd.DataFrame":
    return pa.concat_tables(row_groups(path)).to_pandas()


def write_frames(folder: Path | str, frames: Mapping[str, "pd.DataFrame"]) -> None:
    with atomic(folder, folder=True) as scratch:
        for name, frame in frames.items():
            write_frame(scratch / f"{name}.parquet", frame)
