"""The workflow as a module, under a site's profile, through the API, and with single targets."""

import re
import shutil
import subprocess
import sys

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from support.commands import ROOT, audit, longcausal, planned_rules, snakemake
from support.forging import reword

from longcausal.pipeline import lock

OWN = ("--config", "own_papers=student")
ESTIMATORS = {"weighted_gee", "qif", "deb_bootstrap", "counterfactual_mean", "regime_msm"}
ESTIMATORS |= {"gformula", "nested_mean"}
HOST = """
config.update(samples="samples.tsv", own_papers=["student"], sead=3)

module longcausal:
    snakefile: {snakefile!r}
    config: config
    prefix: "methods"

use rule * from longcausal as lc_*

rule manuscript:
    input: rules.lc_student.input, table="methods/results/exhibits/student/sleep.tex"
    output: "manuscript.tex"
    shell: "cp {{input.table}} {{output}}"
"""


def resources(output, rule):
    """Those of the rule's first job in a dry run."""
    line = re.search(rf"rule {rule}:\n(?:    .*\n)*?    resources: (.*)", output)[1]
    return dict(pair.split("=") for pair in line.split(", "))


def test_as_a_module_it_makes_one_paper_under_a_lock_and_to_the_same_bytes(work):
    (work / "Snakefile").write_text(HOST.format(snakefile=str(ROOT / "workflow" / "Snakefile")))
    host = {"cwd": work, "root": work}
    with lock.leading(work / "methods" / "results", "local"):
        assert "Another run is writing" in snakemake("manuscript", "-c2", expect=1, **host)
    output = snakemake("manuscript", "-c2", **host)
    assert "ignores the config key 'sead'. Did you mean 'seed'?" in output
    assert "samples'" not in output
    assert not (work / "methods" / "results" / "cho2013").exists()
    assert "tabular" in (work / "manuscript.tex").read_text()
    against = "--against", work / "results", "--paper", work / "student"
    assert "Identical" in audit(work / "methods" / "results", *against)

    reword(work / "methods" / "results" / "exhibits" / "student" / "sleep.tex", "0.75", "0.57")
    changed = audit(work / "methods" / "results", "--no-derive", *against[2:], expect=1)
    assert "changed: exhibits/student/sleep.tex" in changed

    planned = planned_rules("lc_cho2013", **host)
    assert "lc_qif" in planned
    assert "lc_weighted_gee" not in planned
    reword(work / "Snakefile", "sead=3", "seed=3")
    shutil.rmtree(work / ".snakemake")
    assert "lc_simulate" in planned_rules("lc_student", **host)


def test_a_sites_profile_keeps_its_partition_and_each_rule_its_resources(tmp_path):
    (tmp_path / "site").mkdir()
    site = "jobs: 5\ncores: 1\ndefault-resources:\n  slurm_partition: short\n  runtime: 999\n"
    (tmp_path / "site" / "config.yaml").write_text(site)
    for ours in ((), ("--workflow-profile", ROOT / "profiles" / "slurm")):
        output = snakemake("--profile", "site", *ours, "--dry-run", cwd=tmp_path)
        asked = {rule: resources(output, rule) for rule in (*ESTIMATORS, "simulate", "crosscheck")}
        # The oldest Snakemake leaves a default undecided in a dry run.
        assert {found["slurm_partition"] for found in asked.values()} in ({"short"}, {"<TBD>"})
        assert all(int(found["runtime"]) < 60 for found in asked.values())
        assert asked["qif"]["runtime"] != asked["deb_bootstrap"]["runtime"]
    output = snakemake("results/data/nhefs", "--profile", "site", cwd=tmp_path)
    assert "Provided cores: 1" in output
    assert "slurm_partition=short" in output


def test_commands_that_name_the_rule_estimate_reach_every_estimator(work):
    given = "--set-resources", "estimate:mem_mb=4321", "qif:mem_mb=1234", "--until", "estimate"
    output = snakemake(*given, "--dry-run", "--quiet", "reason", cwd=work)
    assert "rule summarise" not in output
    asked = {rule: resources(output, rule)["mem_mb"] for rule in ESTIMATORS}
    assert asked == dict.fromkeys(ESTIMATORS, "4321") | {"qif": "1234"}
    assert "own_estimator" in planned_rules("student", *OWN, "--forcerun", "estimate", cwd=work)


def test_a_users_file_among_the_tables_is_set_aside_and_nothing_reruns(work):
    (work / "results" / "student" / "tables" / "notes.txt").write_text("mine")
    assert "Nothing to be done" in snakemake("student", *OWN, cwd=work)
    assert (work / "results" / "set_aside" / "student_tables_notes.txt").read_text() == "mine"


def test_one_table_or_figure_is_a_target(work):
    for made in ("student/tables", "student/figures"):
        shutil.rmtree(work / "results" / made)
    output = snakemake("results/student/tables/sleep.csv", *OWN, cwd=work)
    assert "Made " in output
    assert "newer than its report and manifest" in output
    assert (work / "results" / "student" / "tables" / "sleep.csv").exists()
    assert planned_rules("results/student/figures/gains.pdf", *OWN, cwd=work) == {"plot"}
    output = snakemake("results/student/tables/slep.csv", *OWN, cwd=work, expect=1)
    assert "Did you mean 'sleep.csv'?" in output


@pytest.mark.parametrize(
    ("fault", "attempts", "words"),
    [
        ("context.summary('samples')", 1, "samples/summary.parquet, which is not among its inputs"),
        ("raise MemoryError", 3, "Memory ran out"),
    ],
)
def test_only_an_error_that_may_pass_is_retried(work, fault, attempts, words):
    counted = f"    open('attempts', 'a').write('x')\n    {fault}\n    trial = "
    reword(work / "student" / "sleep.py", "    trial = ", counted)
    output = snakemake("student", *OWN, "--retries", "2", cwd=work, expect=1)
    assert len((work / "attempts").read_text()) == attempts
    assert words in output.splitlines()[-1]


API = """
from pathlib import Path
from snakemake import api
from snakemake.settings import types
from longcausal.pipeline import lock

def run(**config):
    with api.SnakemakeApi(types.OutputSettings()) as snakemake:
        workflow = snakemake.workflow(
            types.ResourceSettings(cores=1),
            config_settings=types.ConfigSettings(config=config),
            snakefile=Path({snakefile!r}),
        )
        workflow.dag(types.DAGSettings(targets={{"results/student/steps/sleep"}})).execute_workflow()

try:
    run(sead=2)
except ValueError as error:
    print("Caught:", error)
for seed in (2, 3):
    run(seed=seed, own_papers=["student"])
    record = Path("results/student/records/fit.sleep.json").read_text()
    print("Recorded:", '"seed": %d' % seed in record)
lock.claim(Path("results"))  # neither run holds the folder any longer
"""


def test_a_caller_of_the_api_survives_a_typo_and_can_run_again(work):
    program = API.format(snakefile=str(ROOT / "Snakefile"))
    done = subprocess.run([sys.executable, "-c", program], cwd=work, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Caught: The config has a problem" in done.stdout
    assert done.stdout.count("Recorded: True") == 2


@pytest.mark.conda
def test_conda_builds_the_jobs_environment_and_gives_the_same_numbers(work):
    deployed = "student", *OWN, "outdir=deployed", "--sdm", "conda"
    assert "Creating conda environment" in snakemake(*deployed, cwd=work)
    assert "Nothing to be done" in snakemake(*deployed, cwd=work)
    against = "--against", work / "results", "--paper", work / "student"
    assert re.search("Identical|Equal up to rounding", audit(work / "deployed", *against))


def test_a_what_if_is_reported_beside_the_papers_and_never_scored(work):
    asked = {"small": {"study": "cho2013/settings", "subjects": 15, "replicates": 200}}
    config = {"what_if": asked, "own_papers": ["student"]}
    (work / "mine.yaml").write_text(yaml.safe_dump(config))
    verdicts = (work / "results" / "verdicts.csv").read_bytes()
    longcausal("reproduce", "what_if", "--quick", "--config", "mine.yaml", cwd=work)
    assert (work / "results" / "verdicts.csv").read_bytes() == verdicts
    assert 'id="what_if"' in (work / "results" / "report.html").read_text()
    assert "Identical" in audit(work / "results", "--paper", work / "student", "--recompute", 4)
    assert "has no key what_if" in snakemake("what_if", cwd=work, expect=1)


def test_a_key_given_twice_in_a_config_is_refused(tmp_path):
    (tmp_path / "mine.yaml").write_text("seed: 1\nseed: 2\n")
    output = longcausal("reproduce", "--config", "mine.yaml", cwd=tmp_path, expect=2)
    assert "'seed' is given twice" in output


def test_the_schema_takes_the_shipped_configs_and_refuses_a_wrong_knob():
    schema = yaml.safe_load((ROOT / "workflow" / "schemas" / "config.schema.yaml").read_text())
    for name in ("config", "quick", "what_if"):
        jsonschema.validate(yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text()), schema)
    wrong = {"what_if": {"a": {"study": "cho2013/settings", "correlation": 2}}}
    for config in (wrong, {"seed": -1}, {"sead": 1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(config, schema)


def test_an_analysis_asks_for_memory_by_the_size_of_its_table(tmp_path):
    rows = np.arange(200_000)
    pd.DataFrame({"y": rows % 7, "x": rows % 5}).to_parquet(tmp_path / "big.parquet")
    spec = {"data": "big.parquet", "analyses": {"main": {"type": "gee", "formula": "y ~ x"}}}
    (tmp_path / "analysis.yaml").write_text(yaml.safe_dump(spec))
    output = longcausal("analyze", "--snakemake=-n --quiet reason", cwd=tmp_path)
    # A million rows were measured at 1,770 MB, of which 200 are there for any size.
    assert 3 * (200 + 1570 / 5) < int(resources(output, "fit")["mem_mb"]) < 2500
