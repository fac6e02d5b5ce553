"""The whole workflow at the quick size."""

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from support.browser import open_report
from support.commands import ROOT, audit, longcausal, planned_rules, snakemake
from support.forging import launder, reword
from support.verdicts import judged, mixed_readings, too_wide

from longcausal.pipeline.atomic import remove
from longcausal.pipeline.storage import read_frame
from longcausal.reporting.marks import MARKS

DOWNSTREAM = {"render", "manifest"}
JUDGED = {"summarise", "judge", "collect_verdicts", "plot", "tabulate"} | DOWNSTREAM


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A copy of the checkout that tests may edit, in a path with a space, after one quick run."""
    root = tmp_path_factory.mktemp("run") / "my copy"
    root.mkdir()
    for name in ("src", "scripts", "workflow", "config", "resources", "envs"):
        shutil.copytree(ROOT / name, root / name)
    shutil.copy(ROOT / "Snakefile", root)
    (root / "profiles").symlink_to("workflow/profiles")
    options = {"cwd": root, "root": root, "env": {"PYTHONPATH": root / "src"}}
    return root, options, snakemake("--cores", "2", **options)


@pytest.fixture
def copy(project, tmp_path):
    return shutil.copytree(project[0] / "results", tmp_path / "copy")


def test_every_printed_number_is_judged(project):
    root, _, output = project
    verdicts = pd.read_csv(root / "results" / "verdicts.csv", dtype={"printed": str})
    assert len(verdicts) == len(read_frame(root / "results" / "verdicts.parquet")) == 1144
    assert verdicts["verdict"].isin(list(MARKS)).all()
    assert verdicts["reason"].notna().all()
    assert verdicts.loc[verdicts["verdict"] == "not_checkable", "ours"].isna().all()
    counts, report = output.splitlines()[-2:]
    assert "1,144 numbers" in counts
    assert report == f"Report: {root / 'results' / 'report.html'}"
    assert not list((root / "results").glob("*/studies/*/data/*"))


def test_a_small_run_keeps_the_rules_and_is_mostly_inconclusive(project):
    results, found = project[0] / "results", []
    for file in results.glob("*/verdicts.parquet"):
        verdicts, tables = judged(results, file.parent.name)
        assert not mixed_readings(verdicts, tables["departures"])
        assert too_wide(verdicts, tables["bands"]).empty
        assert len(tables["conclusions"])
        found += verdicts["verdict"].tolist()
    assert found.count("inconclusive") > len(found) / 2


def test_the_report_is_self_contained_and_says_that_the_run_was_small(project, tmp_path):
    page = open_report(project[0] / "results", tmp_path)
    page.assert_self_contained()
    assert "Fewer replicates than the papers" in page.text
    cells = [a for tag, a in page.elements if a.get("class", "").startswith("cell ")]
    assert len(cells) >= 1144


def test_tables_and_figures_come_in_both_formats(project):
    results = project[0] / "results"
    for folder, first, second in (("tables", ".csv", ".tex"), ("figures", ".png", ".pdf")):
        files = list(results.glob(f"*/{folder}/*{first}"))
        assert len(files) > 10
        assert all(file.with_suffix(second).exists() for file in files)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_tables_compile(project, tmp_path):
    tables = [f"{p.read_text()}\\clearpage" for p in project[0].glob("results/*/tables/*.tex")]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "all.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]


def test_a_second_run_and_a_touch_rerun_nothing(project):
    root, options, _ = project
    for path in root.rglob("*"):
        if path.suffix in (".py", ".smk", ".yaml", ".csv", ".parquet", ".html"):
            os.utime(path)
    assert "Nothing to be done" in snakemake(**options)
    assert "Nothing to be done" in snakemake("cho2013", **options)


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("src/longcausal/reporting/plots/errors.py", {"plot"} | DOWNSTREAM),
        ("src/longcausal/reporting/templates/report.css", DOWNSTREAM),
        ("src/longcausal/papers/cho2013/claims.py", JUDGED - {"summarise"}),
        ("scripts/estimators/qif.py", {"simulate", "qif", "crosscheck"} | JUDGED),
        ("src/longcausal/cli/audit.py", set()),
    ],
)
def test_an_edit_reruns_only_what_depends_on_it(project, file, expected):
    root, options, _ = project
    before = (root / file).read_text()
    try:
        (root / file).write_text(before + "\n")
        assert planned_rules(**options) == expected
    finally:
        (root / file).write_text(before)


def test_an_edited_kernel_reruns_its_papers_alone(project):
    root, options, _ = project
    kernel = root / "src/longcausal/estimators/qif/kernel.py"
    before = kernel.read_text()
    try:
        kernel.write_text(before + "\n")
        plan = snakemake("--dry-run", "--quiet", "reason", **options)
    finally:
        kernel.write_text(before)
    assert "plan=cho2013, study=" in plan
    assert "plan=avagyan2021" not in plan


def test_snakemakes_own_report(project, tmp_path):
    snakemake("--report", tmp_path / "report.zip", **project[1])
    assert (tmp_path / "report.zip").stat().st_size > 100_000


def test_audit_derives_everything_and_recomputes_real_data_steps(project):
    output = longcausal("audit", "--recompute", 2, "--seed", 1, **_place(project))
    assert "summaries, verdicts, tables, figures and report follow" in output
    assert re.search(r"2 replicates and 2 of \d+ steps .*: Identical", output)


def _place(project):
    return {"cwd": project[0], "env": project[1]["env"]}


def test_statsmodels_agrees_and_the_report_gives_the_largest_gap(project):
    results = project[0] / "results"
    gaps = [read_frame(path)["gap"].max() for path in results.glob("*/crosscheck.parquet")]
    assert len(gaps) == 5
    assert max(gaps) < 1e-4
    assert "largest gap" in (results / "report.html").read_text()


def test_a_run_without_a_data_set_finishes_is_no_false_alarm_and_awaits_it(
    project, copy, public_file, tmp_path
):
    public_file("mscm.rda")
    remove(copy / "data" / "mscm")
    options, place = project[1], ("--config", f"outdir={copy}")
    env = options["env"] | {"LONGCAUSAL_DATA": None, "LONGCAUSAL_CACHE": tmp_path / "cache"}
    assert "mscm could not be had" in snakemake(*place, **options | {"env": env})
    assert "Put mscm.rda" in (copy / "report.html").read_text()
    assert set(read_frame(copy / "robins1999" / "verdicts.parquet")["verdict"]) == {"not_checkable"}

    output = audit(copy, "--no-derive", "--against", project[0] / "results")
    assert "Identical" in output
    assert "as one run lacked their data: robins1999/steps/regressions" in output
    supplied = planned_rules(*place, **options)
    assert supplied == JUDGED - {"summarise"} | {"fetch_data", "fit", "crosscheck"}


def test_a_flattering_table_of_verdicts_in_the_other_run_is_found(project, copy):
    reword(copy / "verdicts.csv", ",differs,", ",reproduced,")
    launder(copy)
    output = audit(project[0] / "results", "--no-derive", "--against", copy, expect=1)
    assert "verdicts.csv: not the verdicts" in output


def test_an_export_can_be_audited_against(project, tmp_path):
    run, kept = (project[0] / "results", "--no-derive"), tmp_path / "kept"
    audit(*run, "--export", kept)
    assert "Identical" in audit(*run, "--against", kept)
    assert "with the same verdict" in audit(*run, "--against", kept, "--conclusions")
    assert "other files" in longcausal(
        "audit", *run, "--export", "src", expect=2, **_place(project)
    )
    assert "no manifest" in longcausal("audit", "src", expect=2, **_place(project))
