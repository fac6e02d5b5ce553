"""One finished run of the example paper, which is the smallest that has every stage."""

import shutil

import pytest
from support.commands import ROOT, snakemake


@pytest.fixture(scope="session")
def example_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    shutil.copytree(ROOT / "examples" / "student1908", folder / "student")
    snakemake("student", "--config", "own_papers=student", cwd=folder)
    return folder


@pytest.fixture
def work(example_run, tmp_path):
    """A copy with the paper in student/ and its run in results/, and no memory of Snakemake's."""
    skipped = shutil.ignore_patterns(".snakemake", "__pycache__")
    return shutil.copytree(example_run, tmp_path / "work", ignore=skipped)
