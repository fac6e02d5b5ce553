import hashlib
import threading
import zipfile
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from longcausal import LongcausalError
from longcausal.pipeline.fetch import fetch
from longcausal.pipeline.registry import DataSet, data_set

CONTENT = b"x,y\n1,2\n"
FILES = {"table.csv": hashlib.sha256(CONTENT).hexdigest()}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A data set whose URL is on a loopback server, and that server's folder."""
    folder = tmp_path / "server"
    folder.mkdir()
    for name in ("LONGCAUSAL_OFFLINE", "LONGCAUSAL_DATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LONGCAUSAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/table.csv"
        yield DataSet("table", "table", "", "a test", "MIT", FILES, url), folder
        server.shutdown()


def test_the_data_folder_comes_before_the_cache_and_the_cache_before_the_url(served, monkeypatch):
    data, folder = served
    (folder / "table.csv").write_bytes(CONTENT)
    cached = fetch(data)
    assert cached.parent.name == "cache"
    assert fetch(replace(data, url=None)) == cached
    monkeypatch.setenv("LONGCAUSAL_DATA", str(folder))
    assert fetch(data) == folder / "table.csv"


def test_offline_skips_the_download_and_an_absent_file_is_no_error(served, monkeypatch):
    data, folder = served
    assert fetch(data) is None
    (folder / "table.csv").write_bytes(CONTENT)
    monkeypatch.setenv("LONGCAUSAL_OFFLINE", "1")
    assert fetch(data) is None


def test_a_download_with_a_wrong_checksum_is_an_error_and_is_not_kept(served):
    data, folder = served
    (folder / "table.csv").write_bytes(b"other")
    with pytest.raises(LongcausalError, match="wrong checksum"):
        fetch(data)
    assert data.local_copy() is None


def test_a_wheel_stands_in_for_the_url(served, monkeypatch):
    data, folder = served
    with zipfile.ZipFile(folder / "carrier-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("carrier/table.csv", CONTENT)
        metadata = "Metadata-Version: 2.1\nName: carrier\nVersion: 1.0\n"
        wheel.writestr("carrier-1.0.dist-info/METADATA", metadata)
        wheel.writestr("carrier-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    carried = replace(data, wheel={"requirement": "carrier==1.0", "member": "carrier/table.csv"})
    assert fetch(carried).read_bytes() == CONTENT


def test_nhefs_needs_no_download():
    assert fetch(data_set("nhefs")).name == "nhefs.dta"
