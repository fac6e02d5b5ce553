import subprocess

import pytest
from support.commands import ROOT, longcausal, snakemake
from support.slurm import one_node_slurm

WITHOUT_ACCOUNTING = ["--slurm-no-account", "--slurm-status-command", "squeue"]
WITHOUT_ACCOUNTING += ["--slurm-init-seconds-before-status-checks", "3"]


@pytest.mark.slurm
def test_slurm_gives_the_numbers_of_a_local_run(tmp_path):
    profile = ["--workflow-profile", ROOT / "workflow" / "profiles" / "slurm"]
    with one_node_slurm():
        snakemake(*profile, *WITHOUT_ACCOUNTING, cwd=tmp_path / "cluster")
        listing = ["squeue", "--noheader", "--states=all", "--format=%T"]
        states = subprocess.run(listing, capture_output=True, text=True).stdout.split()
    assert len(states) > 30
    assert set(states) == {"COMPLETED"}
    snakemake(cwd=tmp_path / "local")
    output = longcausal("audit", "cluster/results", "--against", "local/results", cwd=tmp_path)
    assert "Identical" in output
