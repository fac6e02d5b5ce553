"""The target `validation`, at its smallest size."""

from support.commands import planned_rules, snakemake

from longcausal.pipeline.storage import read_frame
from longcausal.validation.chosen import run_cells
from longcausal.validation.page import TABLES, markers, write_table


def test_the_validation_has_its_own_report_and_leaves_the_default_run_alone(tmp_path):
    output = snakemake("validation", "--config", "replicate_scale=0.001", cwd=tmp_path)
    results = tmp_path / "results"
    assert output.splitlines()[-1].endswith(str(results / "validation" / "report.html"))
    assert {path.name for path in results.glob("[!.]*")} == {"validation", "logs"}
    report = (results / "validation" / "report.html").read_text()
    assert "miss the truth without a warning" in report
    assert "manifest.json" not in report

    runs = read_frame(results / "validation" / "replicates.parquet")
    assert not runs["refusal"].str.contains("itself failed").any()
    assert runs.query("study == 'regimes_and_weights'")["conf_low"].notna().all()
    alone = run_cells("Trial, 40 x 4: qif", 2)
    same = runs[(runs["setting"] == "Trial, 40 x 4") & runs["estimator"].str.startswith("qif")]
    assert same["conf_low"].tolist() == alone["conf_low"].tolist()

    page = tmp_path / "page.md"
    page.write_text("".join("{}\nstale\n{}\nAfter.\n".format(*markers(name)) for name in TABLES))
    write_table(results, page)
    assert "| snmm | Coin, 200 x 3 |" in page.read_text()
    assert "| msm, Cox | Event trial, 400 x 4 | `always - never` |" in page.read_text()
    assert "stale" not in page.read_text()
    assert page.read_text().endswith("After.\n")

    default = snakemake("--dry-run", "--quiet", "reason", cwd=tmp_path)
    assert "results/cho2013" in default
    assert "results/validation" not in default
    assert not planned_rules("validation", "--config", "replicate_scale=0.001", cwd=tmp_path)
