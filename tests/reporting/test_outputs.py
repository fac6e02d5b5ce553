import matplotlib
import pandas as pd
import pytest
from support.worlds import treated_cohort

import longcausal as lc
from longcausal.reporting.blocks import Table
from longcausal.reporting.escaping import latex, write_csv
from longcausal.reporting.tables import plain_grid, significant


def test_formulas_in_a_csv_stay_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", " @x", "-0.011", "-a", "plain"], "value": -1.5})
    write_csv(tmp_path / "table.csv", frame)
    written = pd.read_csv(tmp_path / "table.csv")
    assert written["'=name"].tolist() == ["'=1+1", "' @x", "-0.011", "'-a", "plain"]
    assert (written["value"] == -1.5).all()


def test_latex_commands_stay_text():
    assert latex(r"\input{a_b} 5% $x$") == r"\textbackslash{}input\{a\_b\} 5\% \$x\$"


def test_numbers_keep_their_digits():
    shown = [significant(value) for value in (0.012345, -1234.5, 2e-7, 0.0, float("nan"))]
    assert shown == ["0.0123", "-1,234", "2e-07", "0", ""]


def test_a_monte_carlo_error_is_shown_inside_its_column():
    grid = plain_grid(Table("t", "", pd.DataFrame({"bias": [0.5], "bias_mcse": [0.012]})))
    assert grid["body"] == [[{"text": "0.500", "numeric": True, "mcse": "0.012"}]]


def test_plot_draws_the_results_own_numbers():
    matplotlib.use("agg")
    fit = lc.msm("y ~ a + v", treated_cohort().query("time == 0"), treatment="a ~ x + v")
    points = lc.plot(fit).axes[0].lines[0].get_xdata()
    assert list(points) == list(fit.params[["a", "v"]])
    assert [ax.get_title("left") for ax in lc.plot(fit.weights).axes] == [
        "Overlap: treatment",
        "Balance: treatment",
    ]
    with pytest.raises(lc.InputError, match="Did you mean 'forest'"):
        lc.plot(fit, "forrest")
