"""Cores, blocks, kills, damage and missing data, on one paper."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from support.commands import QUICK, ROOT, audit, longcausal, planned_rules, snakemake

PAPER = "avagyan2021"


@pytest.fixture(scope="module")
def no_data(tmp_path_factory):
    return {"LONGCAUSAL_DATA": None, "LONGCAUSAL_CACHE": tmp_path_factory.mktemp("cache")}


@pytest.fixture(scope="module")
def baseline(tmp_path_factory, no_data):
    folder = tmp_path_factory.mktemp("baseline")
    return folder, snakemake(PAPER, "--cores", "1", cwd=folder, env=no_data)


@pytest.fixture
def copy(baseline, tmp_path):
    return shutil.copytree(baseline[0], tmp_path / "copy")


def election(folder):
    return pd.read_csv(folder / "results" / "verdicts.csv").query("table >= 6")["verdict"]


def test_a_killed_run_with_other_cores_and_blocks_resumes_to_the_same_numbers(
    baseline, tmp_path, no_data
):
    arguments = [PAPER, "--cores", "2", "--config", "block_size=11"]
    command = [sys.executable, "-m", "snakemake", *arguments, "-s", ROOT / "Snakefile", *QUICK]
    env = {k: str(v) for k, v in (os.environ | no_data).items() if v is not None}
    with subprocess.Popen(
        command, cwd=tmp_path, env=env, start_new_session=True, stderr=subprocess.DEVNULL
    ) as first:
        while not list(tmp_path.glob("results/*/studies/*/estimates/*/*.parquet")):
            assert first.poll() is None
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGSTOP)
        try:
            second = snakemake(*arguments, cwd=tmp_path, env=no_data, expect=1)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    assert "Another run is writing" in second
    assert not (tmp_path / "results" / "manifest.json").exists()

    snakemake(*arguments, cwd=tmp_path, env=no_data)
    assert not list(tmp_path.rglob(".partial-*"))
    assert "Identical" in audit(
        tmp_path / "results", "--no-derive", "--against", baseline[0] / "results"
    )


def test_a_papers_target_runs_that_paper_alone(baseline):
    assert pd.read_csv(baseline[0] / "results" / "verdicts.csv")["paper"].tolist() == [PAPER] * 631
    assert not (baseline[0] / "results" / "cho2013").exists()


def test_without_its_data_the_run_finishes_and_says_what_to_do(baseline):
    folder, output = baseline
    assert election(folder).tolist() == ["not_checkable"] * 72
    assert "could not be had" in output
    assert "Put Blackwell.tab.gz" in (folder / "results" / "report.html").read_text()


def test_supplying_the_data_reruns_just_those_steps(baseline, copy, no_data, public_file):
    env = no_data | {"LONGCAUSAL_DATA": public_file("Blackwell.tab.gz").parent}
    rules = planned_rules(PAPER, cwd=copy, env=env)
    assert {"fetch_data", "fit", "judge"} <= rules
    assert not rules & {"simulate", "counterfactual_mean", "summarise"}
    snakemake(PAPER, cwd=copy, env=env)
    assert (election(copy) == "reproduced_as_corrected").sum() >= 56
    assert planned_rules(PAPER, cwd=copy, env=env) == set()
    output = audit(copy / "results", "--no-derive", "--against", baseline[0] / "results")
    assert "72 cells of avagyan2021 that one run had no data for" in output


def test_a_wrong_checksum_is_an_error_and_is_not_retried(copy, no_data, tmp_path):
    (tmp_path / "Blackwell.tab.gz").write_bytes(b"something else")
    env = no_data | {"LONGCAUSAL_DATA": tmp_path}
    output = snakemake(PAPER, "--retries", "2", cwd=copy, env=env, expect=1)
    assert "Trying to restart" not in output
    assert "is not the registered file" in output.splitlines()[-1]


def test_a_corrupt_intermediate_is_rebuilt(baseline, copy, no_data):
    summary = copy / "results" / PAPER / "studies" / "scenario2" / "summary.parquet"
    content = summary.read_bytes()
    summary.write_bytes(content[:100] + bytes([content[100] ^ 0xFF]) + content[101:])
    output = snakemake(summary.relative_to(copy), cwd=copy, env=no_data)
    assert "scenario2/summary.parquet is out of date: it is not as its job left it" in output
    assert summary.read_bytes() == content


def test_another_seed_reruns_the_simulations(copy, no_data):
    assert "simulate" in planned_rules(PAPER, "--config", "seed=2", cwd=copy, env=no_data)


def test_a_wrong_config_key_gets_the_nearest_name(tmp_path):
    output = snakemake("--config", "sead=2", "block_size=0", cwd=tmp_path, expect=1)
    assert "Did you mean 'seed'?" in output
    assert "Traceback" not in output


def test_a_reproduction_and_an_analysis_do_not_share_a_folder(copy):
    spec = ROOT / "config" / "nhefs.yaml"
    assert "holds a reproduction" in longcausal("analyze", spec, cwd=copy, expect=2)
