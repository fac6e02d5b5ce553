"""A real one-node Slurm. These run on request: `./run test -m slurm`."""

import json
import signal
import subprocess
import sys
import time

import pytest
from support.commands import QUICK, ROOT, audit, snakemake
from support.forging import reword
from support.slurm import one_node_slurm

pytestmark = pytest.mark.slurm

SLURM = ["--workflow-profile", "slurm", "--slurm-no-account", "--slurm-status-command", "squeue"]
SLURM += ["--slurm-init-seconds-before-status-checks", "3"]
OWN = ["student", "--config", "own_papers=student"]


def jobs(field, states="all"):
    listing = ["squeue", "--noheader", f"--states={states}", f"--format={field}"]
    return subprocess.run(listing, capture_output=True, text=True).stdout.split()


def test_slurm_gives_the_numbers_of_a_local_run_under_a_sites_profile(tmp_path):
    (tmp_path / "site").mkdir()
    site = "jobs: 50\ndefault-resources:\n  slurm_partition: other\n"
    (tmp_path / "site" / "config.yaml").write_text(site)
    with one_node_slurm():
        snakemake(*SLURM, "--profile", tmp_path / "site", cwd=tmp_path / "cluster")
        states, partitions, memory = jobs("%T"), jobs("%P"), jobs("%m")
    assert len(states) > 30
    assert set(states) == {"COMPLETED"}
    assert set(partitions) == {"other"}
    assert len(set(memory)) > 3
    results = tmp_path / "cluster" / "results"
    manifest = json.loads((results / "manifest.json").read_text())
    assert {place["executor"] for place in manifest["executors"]} == {"slurm"}
    snakemake(cwd=tmp_path / "local")
    assert "Identical" in audit(results, "--against", tmp_path / "local" / "results")


def test_a_resumed_run_keeps_the_work_of_the_dead_heads_jobs(work):
    waiting = "    open('started', 'a').write('x')\n    __import__('time').sleep(25)\n    trial = "
    reword(work / "student" / "sleep.py", "    trial = ", waiting)
    arguments = [*OWN, "outdir=cluster", *SLURM]
    command = [sys.executable, "-m", "snakemake", *arguments, "-s", ROOT / "Snakefile", *QUICK]
    with one_node_slurm():
        with subprocess.Popen(command, cwd=work) as head:
            while not (work / "started").exists():
                assert head.poll() is None
                time.sleep(0.1)
            head.send_signal(signal.SIGKILL)
        assert jobs("%i", "running")
        output = snakemake(*arguments, cwd=work)
    assert "Waiting for the jobs of an earlier run" in output
    assert (work / "started").read_text() == "x"
    against = "--against", work / "results", "--paper", work / "student"
    assert "Identical" in audit(work / "cluster", *against)


def test_an_error_that_will_recur_is_submitted_once(work):
    reword(work / "student" / "sleep.py", "    trial = ", "    1 / 0\n    trial = ")
    with one_node_slurm():
        assert "ZeroDivisionError" in snakemake(*OWN, *SLURM, cwd=work, expect=1)
        assert jobs("%T") == ["FAILED"]
