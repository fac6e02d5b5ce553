import re
import runpy

import pytest
from support.commands import ROOT

import longcausal as lc

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("[cr]*/README.md")]


def test_the_api_reference_is_complete_and_current():
    generator = runpy.run_path(ROOT / "docs" / "generate_api.py")
    assert sorted(name for names in generator["GROUPS"].values() for name in names) == lc.__all__
    assert (ROOT / "docs" / "api.md").read_text().strip() == generator["page"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", prose)):
        if target.startswith("http"):
            continue
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_schema_the_environment_and_the_rule_graph_are_current():
    generator = runpy.run_path(str(ROOT / "docs" / "generate_workflow.py"))
    for path, text in generator["files"]().items():
        assert path.read_text() == text, f"Run docs/generate_workflow.py to rewrite {path.name}."
