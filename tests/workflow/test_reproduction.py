"""The whole workflow at the quick size."""

import json
import os
import shutil
import subprocess

import pandas as pd
import pytest
from support.browser import open_report
from support.commands import ROOT, longcausal, planned_rules, snakemake
from support.verdicts import judged, mixed_readings, too_wide

from longcausal.pipeline.fingerprint import sha256
from longcausal.pipeline.storage import read_frame, write_frame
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
        ("scripts/estimators/qif.py", {"simulate", "estimate"} | JUDGED),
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


def test_audit_passes_and_recomputes_every_study(project, copy):
    output = longcausal("audit", copy, "--recompute", 30, "--seed", 1, **_place(project))
    assert "match the manifest" in output
    assert "Identical" in output


def _place(project):
    return {"cwd": project[0], "env": project[1]["env"]}


def _change_numbers(run, pattern, column, factor, rows=slice(0, 1), forge=True):
    """Scale some stored numbers, and with `forge` hide that from the manifest."""
    manifest = json.loads((run / "manifest.json").read_text())
    for path in run.glob(pattern):
        frame = read_frame(path)
        frame.iloc[rows, frame.columns.get_loc(column)] *= factor
        write_frame(path, frame)
        if forge:
            manifest["results"][path.relative_to(run).as_posix()] = sha256(path)
    (run / "manifest.json").write_text(json.dumps(manifest))
    return manifest


def test_audit_names_a_changed_and_a_missing_file(project, copy):
    _change_numbers(copy, "cho2013/verdicts.parquet", "ours", 1.01, forge=False)
    (copy / "report.html").unlink()
    output = longcausal("audit", copy, expect=1, **_place(project))
    assert "changed: cho2013/verdicts.parquet" in output
    assert "missing: report.html" in output


def test_one_changed_number_is_found_despite_a_forged_manifest(project, copy):
    _change_numbers(copy, "avagyan2021/studies/scenario2/estimates/*/*", "estimate", 1 + 1e-10)
    output = longcausal("audit", copy, "--against", "results", expect=1, **_place(project))
    assert "scenario2/estimates/counterfactual_mean, estimate: 1 value differs" in output


def test_a_flattering_table_of_verdicts_is_found_despite_a_forged_manifest(project, copy):
    table, manifest = copy / "verdicts.csv", json.loads((copy / "manifest.json").read_text())
    table.write_bytes(table.read_bytes().replace(b",differs,", b",reproduced,"))
    manifest["results"]["verdicts.csv"] = sha256(table)
    (copy / "manifest.json").write_text(json.dumps(manifest))
    output = longcausal("audit", copy, "--against", "results", expect=1, **_place(project))
    assert "verdicts.csv: not the verdicts" in output


def test_rounding_is_forgiven_only_across_platforms(project, copy):
    pattern = "avagyan2021/studies/scenario2/summary.parquet"
    for factor, code, words in ((1 + 1e-10, 0, "Equal up to rounding"), (1.001, 1, "DIFFERENT")):
        manifest = _change_numbers(copy, pattern, "value", factor)
        manifest["platform"]["blas"] = "another"
        (copy / "manifest.json").write_text(json.dumps(manifest))
        arguments = ("audit", copy, "--against", "results")
        assert words in longcausal(*arguments, expect=code, **_place(project))


def test_recomputing_finds_forged_replicates(project, copy):
    _change_numbers(copy, "*/studies/*/estimates/*/*", "estimate", 1.001, slice(None))
    assert "DIFFERENT" in longcausal("audit", copy, "--recompute", 1, expect=1, **_place(project))


def test_an_export_can_be_audited_against(project, tmp_path):
    place = _place(project)
    longcausal("audit", "--export", tmp_path / "kept", **place)
    assert "Identical" in longcausal("audit", "--against", tmp_path / "kept", **place)
    arguments = "audit", "--against", tmp_path / "kept", "--conclusions"
    assert "with the same verdict" in longcausal(*arguments, **place)
    assert "other files" in longcausal("audit", "--export", "src", expect=2, **place)
    assert "no manifest" in longcausal("audit", "src", expect=2, **place)
