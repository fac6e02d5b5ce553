"""How far the gaps between print and the public file explain one another.

Everything here reads printed numbers, so it explains differences and is never scored.
"""

from collections.abc import Mapping
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd

from longcausal.core.families import BINOMIAL
from longcausal.core.glm import fit_glm
from longcausal.core.linalg import expit
from longcausal.core.streams import stream
from longcausal.data.design import Expression
from longcausal.data.panel import Panel
from longcausal.papers.robins1999 import models as m
from longcausal.papers.robins1999.contrasts import long_run
from longcausal.papers.robins1999.diaries import tidy_extract
from longcausal.papers.robins1999.effects import model_12, model_19
from longcausal.papers.robins1999.regressions import DAILY, printed_models, table_1_rows
from longcausal.pipeline.context import Context
from longcausal.verdicts.listed import published

SUBSETS = 500


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    real, settings = context.data("mscm"), context.settings
    if real is None:
        return {}
    coefficients = context.table("regressions", "coefficients")
    return tables(tidy_extract(real), coefficients, settings.draws(SUBSETS), settings.seed)


def tables(
    data: pd.DataFrame, coefficients: pd.DataFrame, subsets: int, seed: int
) -> dict[str, pd.DataFrame]:
    cells = published("robins1999").query("statistic in ['estimate', 'se']")
    cells = cells.assign(printed=cells["printed"].astype(float))
    printed = cells.pivot(index=["table", "setting", "term"], columns="statistic", values="printed")
    ours = coefficients.query("reading == 'corrected'").set_index(["table", "term"])
    theirs = printed.droplevel("setting").loc[["2", "3", "4"]]
    both = ours.assign(gap=theirs["estimate"] - ours["estimate"], se=theirs["se"]).sort_index()
    effects = _effects(data, both["gap"].rename(m.TERMS, level="term"))
    text = printed["estimate"].loc["text"]
    effects["printed"] = pd.Series({**text["model=19"], "gee": text["model=12"].item()})
    return {
        "windows": _windows(data, printed["estimate"].loc["1", ""]),
        "subsets": _subsets(data, both, subsets, stream(seed, "robins1999", "subsets")),
        "effects": effects.reset_index(names="term"),
    }


def _windows(data: pd.DataFrame, table_1: pd.Series) -> pd.DataFrame:
    """Every run of days, and whether its daily proportions all round to Table 1's."""
    rows = table_1_rows(data)[DAILY]
    runs = list(combinations_with_replacement(range(m.FIRST_DAY, m.LAST_DAY + 1), 2))
    gaps = [(rows.loc[first:last].mean() - table_1[DAILY]).abs().max() for first, last in runs]
    return pd.DataFrame(runs, columns=["first", "last"]).assign(matches=np.array(gaps) <= 0.005)


def _subsets(
    data: pd.DataFrame, both: pd.DataFrame, subsets: int, rng: np.random.Generator
) -> pd.DataFrame:
    """How far Tables 2 to 4 lie from ours in print, and in random sets of as many pairs as the
    printed standard errors suggest. A distance is a root mean square, in those errors."""
    ids, ratios = data["id"].unique(), both["std_error"] / both["se"]
    pairs = min(len(ids), round(len(ids) * ratios.mean() ** 2))
    drawn = rng.permuted(np.tile(np.arange(len(ids)) < pairs, (subsets, 1)), axis=1)
    chosen, gaps = pd.DataFrame(1.0 * drawn, columns=ids), []
    for table, model in printed_models(data).items():
        ours = both.loc[table].rename(m.TERMS).loc[model.names]
        weights = chosen[model.ids].to_numpy()[:, model.subject]
        refits = fit_glm(model.matrix[None], model.response[None], BINOMIAL, weights).coef
        gaps.append((refits - ours["estimate"].to_numpy()) / ours["se"].to_numpy())
    distances = np.sqrt((np.hstack(gaps) ** 2).mean(axis=1))
    low, high = np.quantile(distances, [0.025, 0.975])
    found = {"ratio": ratios.mean(), "least_ratio": ratios.min(), "most_ratio": ratios.max()}
    found |= {"all_pairs": len(ids), "pairs": pairs, "subsets": subsets, "low": low, "high": high}
    return pd.DataFrame([found | {"printed": np.sqrt(((both["gap"] / both["se"]) ** 2).mean())}])


def _effects(data: pd.DataFrame, gaps: pd.Series) -> pd.DataFrame:
    """Models 19 and 12 are not in print, but Tables 4 and 2 hold their close relatives. So our
    fits are moved by the `gaps` between those tables and ours."""
    panel = Panel(data, **m.PANEL)
    chain = model_19(data).tables()["models"].set_index("term")["estimate"]
    marginal = model_12(data).params
    moved = _moved(chain, gaps["4"], panel), _moved(marginal, gaps["2"], panel)
    return pd.DataFrame({"ours": _implied(chain, marginal), "moved": _implied(*moved)})


def _moved(coef: pd.Series, gaps: pd.Series, panel: Panel) -> pd.Series:
    """The gap of a term that the model lacks goes, times the term's mean, to the intercept."""
    moved, days = coef.copy(), panel.numbers("day") >= m.FIRST_DAY
    for term, gap in gaps.items():
        if term in moved.index:
            moved[term] += gap
        else:
            values = Expression(str(term), panel.data.columns).on(panel)
            moved["Intercept"] += gap * np.nanmean(values[days])
    return moved


def _implied(chain: Mapping[str, float], marginal: Mapping[str, float]) -> dict[str, float]:
    """The effects for the paper's profile, from coefficients of models 19 and 12."""
    always, never = (_prevalence(chain, stress) for stress in (1, 0))
    gee = expit(_log_odds(marginal, 1)) - expit(_log_odds(marginal, 0))
    return {"always": always, "never": never, "difference": always - never, "gee": float(gee)}


def _log_odds(coef: Mapping[str, float], stress: int) -> np.ndarray:
    values = {"Intercept": 1, **m.PROFILE, **dict.fromkeys(m.STRESS_LAGS, stress)}
    return np.array(sum(coef[term] * value for term, value in values.items()))


def _prevalence(coef: Mapping[str, float], stress: int) -> float:
    """A state is yesterday's illness and that of the day before."""
    first, second = (coef[term] for term in m.ILLNESS_LAGS)
    transition = np.zeros((2, 2, 2, 2))
    for last, before in product((0, 1), repeat=2):
        ill = expit(_log_odds(coef, stress) + first * last + second * before)
        transition[last, before, :, last] = 1 - ill, ill
    return float(long_run(transition.reshape(4, 4))[2:].sum())
