"""Cores, blocks, kills, damage and wrong input."""

import os
import signal
import subprocess
import sys
import time

from support.commands import QUICK, ROOT, audit, longcausal, snakemake

OWN = ("--config", "own_papers=student")


def test_a_killed_run_with_other_cores_and_blocks_resumes_to_the_same_numbers(work):
    arguments = ["student", "--cores", "1", *OWN, "outdir=killed", "block_size=170"]
    command = [sys.executable, "-m", "snakemake", *arguments, "-s", ROOT / "Snakefile", *QUICK]
    with subprocess.Popen(
        command, cwd=work, start_new_session=True, stderr=subprocess.DEVNULL
    ) as first:
        while not list(work.glob("killed/*/studies/*/estimates/*/[!.]*.parquet")):
            assert first.poll() is None
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGSTOP)
        try:
            second = snakemake(*arguments, cwd=work, expect=1)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    assert "Another run is writing" in second
    assert not (work / "killed" / "manifest.json").exists()

    snakemake(*arguments, cwd=work)
    assert not list(work.rglob(".partial-*"))
    against = "--against", work / "results", "--paper", work / "student"
    assert "Identical" in audit(work / "killed", *against)


def test_a_wrong_checksum_is_an_error_and_is_not_retried(tmp_path):
    (tmp_path / "Blackwell.tab.gz").write_bytes(b"something else")
    arguments = "results/data/blackwell", "--retries", "2"
    output = snakemake(*arguments, cwd=tmp_path, env={"LONGCAUSAL_DATA": tmp_path}, expect=1)
    assert "Trying to restart" not in output
    assert "is not the registered file" in output.splitlines()[-1]


def test_a_corrupt_intermediate_is_rebuilt(work):
    summary = work / "results" / "student" / "studies" / "samples" / "summary.parquet"
    content = summary.read_bytes()
    summary.write_bytes(content[:100] + bytes([content[100] ^ 0xFF]) + content[101:])
    output = snakemake(summary.relative_to(work), *OWN, cwd=work)
    assert "samples/summary.parquet is out of date: it is not as its job left it" in output
    assert summary.read_bytes() == content


def test_a_wrong_config_key_gets_the_nearest_name(tmp_path):
    output = snakemake("--config", "sead=2", "block_size=0", cwd=tmp_path, expect=1)
    assert "Did you mean 'seed'?" in output
    assert "Traceback" not in output


def test_a_reproduction_and_an_analysis_do_not_share_a_folder(work):
    spec = ROOT / "config" / "nhefs.yaml"
    assert "holds a reproduction" in longcausal("analyze", spec, cwd=work, expect=2)
