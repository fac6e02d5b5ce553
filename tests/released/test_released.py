"""What a release offered keeps working, and keeps its numbers."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def test_every_released_name_parameter_flag_key_and_target_remains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    offered = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    # A parameter that was required may gain a default.
    offered += [line.split(" = ")[0] + ")" for line in offered if line.startswith("lc.")]
    released = (HERE / "surface.txt").read_text().splitlines()
    assert sorted(set(released) - set(offered)) == []


def test_a_program_written_against_the_release_keeps_its_numbers():
    found = runpy.run_path(HERE / "program.py")["numbers"]()
    for name, values in json.loads((HERE / "numbers.json").read_text()).items():
        assert found[name] == pytest.approx(values, rel=1e-5, abs=1e-9), name
