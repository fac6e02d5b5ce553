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
    longcausal("new-paper", "student", **place)
    output = longcausal("reproduce", "student", "--out", "out {1}", **place)
    assert "7 numbers: 7 reproduced" in output
    assert "The second drug gives more sleep" in (work / "out {1}" / "report.html").read_text()
    assert '"modified": false' in (work / "out {1}" / "manifest.json").read_text()
    assert "Identical" in longcausal(
        "audit", "out {1}", "--paper", "student", "--recompute", 2, **place
    )
    assert "rule qif" in longcausal("reproduce", "--snakemake=-n --quiet reason", **place)
    assert "all" in longcausal("audit", site / "longcausal/_workflow/resources/expected", **place)
