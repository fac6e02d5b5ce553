import re

import pytest
import yaml
from support.commands import ROOT

from longcausal.papers import paper_keys, paper_plan
from longcausal.pipeline.config import Config
from longcausal.pipeline.graph import Graph

PLANS = {key: paper_plan(key) for key in paper_keys()}
STUDIES = [study for plan in PLANS.values() for study in plan.studies]


@pytest.mark.parametrize("config", [{}, {"block_size": 7}, {"replicate_scale": 100}], ids=str)
def test_blocks_cover_each_replicate_once(config):
    graph = Graph(Config(**config), PLANS)
    for study in STUDIES:
        ends = [[int(n) for n in re.findall(r"\d+", block)[:2]] for block in graph.blocks(study)]
        assert [start for start, _ in ends] == [0, *(stop for _, stop in ends[:-1])]
        assert ends[-1][1] == study.replicates * config.get("replicate_scale", 1)


def test_a_hundred_times_the_replicates_is_a_few_thousand_jobs():
    graph = Graph(Config(replicate_scale=100), PLANS)
    jobs = sum(len(graph.blocks(s)) * (1 + s.propensities + len(s.estimators)) for s in STUDIES)
    assert jobs < 3000


def test_the_config_files_and_their_page_follow_the_model():
    assert Config(**yaml.safe_load((ROOT / "config" / "config.yaml").read_text())) == Config()
    page = (ROOT / "config" / "README.md").read_text()
    assert all(f"`{key}`" in page for key in Config.model_fields)
