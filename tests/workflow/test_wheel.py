import subprocess
import sys
import zipfile

from support.commands import ROOT, longcausal


def test_the_wheel_carries_a_workflow_that_runs_anywhere(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, work = tmp_path / "site packages", tmp_path / "my study"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    work.mkdir()
    place = {"cwd": work, "env": {"PYTHONPATH": site}}
    output = longcausal("reproduce", "cho2013", "--quick", "--out", "out {1}", **place)
    assert "132 numbers" in output
    assert '"modified": false' in (work / "out {1}" / "manifest.json").read_text()
    assert "Identical" in longcausal("audit", "out {1}", "--recompute", 2, **place)
    assert "all" in longcausal("audit", site / "longcausal/_workflow/resources/expected", **place)
