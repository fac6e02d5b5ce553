import resource
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from longcausal import LongcausalError
from longcausal.analysis.preflight import check_study
from longcausal.analysis.spec import read_spec
from longcausal.audit.files import check_files
from longcausal.audit.manifest import read_manifest
from longcausal.pipeline.records import read_record
from longcausal.pipeline.storage import read_frame, write_frame

VERSION_1 = Path(__file__).parents[1] / "formats" / "v1"


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path):
    path, old = tmp_path / "result.parquet", pd.DataFrame({"x": [1.0]})
    write_frame(path, old)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    large = pd.DataFrame({"x": np.random.default_rng(0).random(2_000_000)})
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000_000, limits[1]))
    try:
        with pytest.raises(LongcausalError, match=r"Cannot write.*Free some space"):
            write_frame(path, large)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert read_frame(path).equals(old)


@pytest.mark.parametrize("damage", [lambda b: b[:-20], lambda b: b[:200] + b"\0\1\2\3" + b[204:]])
def test_damage_is_detected(tmp_path, damage):
    path = tmp_path / "result.parquet"
    write_frame(path, pd.DataFrame({"x": np.random.default_rng(0).random(1000)}))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(LongcausalError, match=r"damaged.*again"):
        read_frame(path)


def test_files_of_format_version_1_open_whole():
    """These files are frozen: every later release must read them as they are."""
    assert check_files(VERSION_1, read_manifest(VERSION_1)).differences == []
    estimates = read_frame(VERSION_1 / "estimates.parquet")
    pd.testing.assert_frame_equal(estimates, pd.read_csv(VERSION_1 / "estimates.csv"))
    checked = check_study(VERSION_1 / "analysis.yaml")
    fit = checked.calls["main"].run(checked.table.frame)
    np.testing.assert_allclose(fit.coef, estimates["estimate"][: len(fit.coef)], rtol=1e-6)


def test_a_manifest_of_version_2_and_its_record_open_whole():
    folder = VERSION_1.with_name("v2")
    manifest, record = read_manifest(folder), read_record(folder / "records/collect_estimates.json")
    assert check_files(folder, manifest).differences == []
    assert record["settings"] == {"seed": manifest["seed"], "replicate_scale": 1}
    assert record["outputs"].items() <= manifest["results"].items()


def test_later_formats_are_refused_by_name(tmp_path):
    table = pa.table({"x": [1]}).replace_schema_metadata({"longcausal_format_version": "9"})
    pq.write_table(table, tmp_path / "later.parquet")
    shutil.copy(VERSION_1 / "manifest.json", tmp_path)
    manifest = (tmp_path / "manifest.json").read_text()
    (tmp_path / "manifest.json").write_text(manifest.replace('_version": 1', '_version": 9'))
    (tmp_path / "later.yaml").write_text("format_version: 9")
    for read, name in (
        (read_frame, "later.parquet"),
        (read_manifest, ""),
        (read_spec, "later.yaml"),
    ):
        with pytest.raises(LongcausalError, match=r"format version 9.*Upgrade"):
            read(tmp_path / name)
