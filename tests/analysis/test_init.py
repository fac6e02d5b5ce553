import pandas as pd
import pytest
from support.worlds import dropout_cohort, treated_cohort

from longcausal.analysis.guess import guess
from longcausal.analysis.preflight import check_study
from longcausal.analysis.starter import starter_spec
from longcausal.data.files.read_table import read_table


def start(path, tmp_path):
    """The guesses for a file, and the fit of the spec as `init` writes it."""
    found = guess(read_table(path))
    (tmp_path / "analysis.yaml").write_text(starter_spec(found, str(path), {}))
    checked = check_study(tmp_path / "analysis.yaml")
    roles = (found.panel.id, found.panel.time, found.outcome, found.treatment)
    return roles, checked.calls["main"].run(checked.table.frame)


def saved(frame, tmp_path):
    frame.to_csv(tmp_path / "study.csv", index=False)
    return tmp_path / "study.csv"


@pytest.mark.parametrize(
    "names",
    [
        ("id", "time", "y", "group"),
        ("Patient No.", "Visit #", "Blutdruck: früh", "Arm"),
        ("k", "t", "m", "g"),
    ],
)
def test_roles_are_guessed_whatever_the_names(tmp_path, names):
    data = dropout_cohort()[["id", "time", "y", "group"]].set_axis(names, axis=1)
    roles, fit = start(saved(data, tmp_path), tmp_path)
    assert roles == names
    assert abs(fit.params[names[1]] + 0.3) < 3 * fit.bse[names[1]]


@pytest.mark.parametrize("with_id", [True, False])
def test_a_wide_file_gives_the_long_files_result(tmp_path, with_id):
    long = dropout_cohort()
    wide = long.pivot(index=["id", "group"], columns="time", values="y").add_prefix("y_")
    wide = wide.reset_index().drop(columns=[] if with_id else ["id"])
    fits = [start(saved(frame, tmp_path), tmp_path)[1] for frame in (long, wide)]
    pd.testing.assert_frame_equal(fits[0].tidy(), fits[1].tidy())


def test_a_changing_treatment_gets_independence(tmp_path):
    roles, fit = start(saved(treated_cohort(), tmp_path), tmp_path)
    assert roles == ("id", "time", "y", "a")
    assert fit.structure.name == "independence"


@pytest.mark.parametrize(
    ("name", "id", "time"),
    [("imps.csv", "ID", "Time"), ("exacerb.csv", "id", "time"), ("paquid.csv", "ID", None)],
)
def test_public_files_give_a_result_unedited(public_file, tmp_path, name, id, time):
    roles, fit = start(public_file(name), tmp_path)
    assert roles[:2] == (id, time)
    assert fit.bse.gt(0).all()
