"""Do the data hold enough events, and enough subjects who follow each regime?"""

from typing import Any

import numpy as np
import pandas as pd

from longcausal.analysis.checks.analysed import Analysed, Judgement
from longcausal.analysis.roles import is_continuous
from longcausal.core.errors import InputError, first_few
from longcausal.data.events import FollowUp
from longcausal.data.formula import Formula
from longcausal.estimators.gformula.result import GFormulaFit
from longcausal.estimators.msm.result import MSMFit
from longcausal.models.regimes import NATURAL
from longcausal.weights.dynamic import CodedRegime

LEAST_EVENTS, LEAST_FOLLOWERS = 10, 20
MOST_LEVELS = 12


def few_events(analysed: Analysed) -> Judgement:
    """The events at each level of treatment; for a dose, those in all."""
    if (follow_up := analysed.follow_up) is None:
        return None
    panel, treatment, y = analysed.panel, analysed.stated_treatment, follow_up.outcome
    events = follow_up.event & _usable(analysed, follow_up)
    counts = {"in all": int(events.sum())}
    if treatment and panel.shape.values(treatment).count <= MOST_LEVELS:
        levels = panel.levels(treatment)
        codes = _treatments(analysed, levels.codes)[events]
        counts = {
            f"at {treatment} = {level}": int((codes == code).sum())
            for code, level in enumerate(levels.levels)
        }
    listed = ", ".join(f"{count:,} {where}" for where, count in counts.items())
    if min(counts.values()) >= LEAST_EVENTS:
        return "ok", f"The events of {y} number {listed}."
    return "warning", (
        f"There are few events of {y}: {listed}. With fewer than {LEAST_EVENTS}, a ratio can be "
        "far off, and intervals may not hold. Report these counts beside the estimates."
    )


def few_followers(analysed: Analysed) -> Judgement:
    """Weighting rests on the followers alone. A model also borrows from the other subjects, so
    that a lack of followers is then a reason to doubt the model, and no fault in itself."""
    modelled = isinstance(analysed.result, GFormulaFit | MSMFit)
    if analysed.comparison is None or is_continuous(analysed.call):  # nobody follows an amount
        return None
    if analysed.follow_up is not None:
        counts = _followed_for_event(analysed, analysed.follow_up)
    elif modelled or analysed.settings.get("regime") is not None:
        return None
    else:
        counts = _followed_to_the_end(analysed)
    counted = counts.dropna(subset="followers")
    sentences = [_counted(*row) for row in counted.itertuples()]
    if uncounted := counts.index.difference(counted.index, sort=False).tolist():
        sentences.append(
            f"The followers of {first_few(map(repr, uncounted))} were not counted. That needs a "
            "regime that settles one treatment with a few levels, from the first period."
        )
    times = analysed.comparison.over_time["time"]
    if beyond := modelled and times.iloc[-1] not in analysed.panel.times:
        sentences.append(
            "Nobody is followed as long as until asks, so later risks are extrapolated."
        )
    few = (counted["followers"] < LEAST_FOLLOWERS) | (counted["events"] < LEAST_EVENTS)
    if not few.any():
        return "note" if uncounted or beyond else "ok", " ".join(sentences)
    names = first_few(map(repr, counted.index[few]))
    if modelled:
        opening = f"The risk under {names} rests largely on the form of the models."
        return "note", " ".join([opening, *sentences])
    opening = f"Few subjects bear out the estimate under {names}, so its interval may not hold."
    remedy = "Choose a regime that more subjects follow, or another length of follow-up."
    return "warning", " ".join([opening, *sentences, remedy])


def _counted(name: str, followers: float, events: float) -> str:
    regime = "the regime" if name == "mean" else repr(name)
    if np.isnan(events):
        return f"Under {regime}, {followers:,.0f} subjects follow it to the end."
    return (
        f"Under {regime}, {events:,.0f} followers have the event, and {followers:,.0f} are at risk "
        "in the last period."
    )


def _followed_to_the_end(analysed: Analysed) -> pd.DataFrame:
    tables = analysed.result.tables()
    if "followers" in tables:
        last = tables["followers"].groupby("regime", sort=False)["followers"].last()
    else:
        last = tables["weights"].groupby("regime", sort=False)["n"].last()
    return pd.DataFrame({"followers": last, "events": np.nan})


def _followed_for_event(analysed: Analysed, follow_up: FollowUp) -> pd.DataFrame:
    usable, rows = _usable(analysed, follow_up), {}
    for name, spec in analysed.regimes.items():
        if (following := _following(analysed, spec)) is None:
            rows[name] = np.nan, np.nan
            continue
        at_risk = following & usable & (follow_up.observed | follow_up.competed)
        rows[name] = at_risk[:, _last_period(analysed)].sum(), (at_risk & follow_up.event).sum()
    return pd.DataFrame.from_dict(rows, orient="index", columns=["followers", "events"])


def _following(analysed: Analysed, spec: Any) -> np.ndarray | None:
    """As (subjects, visits), who has not yet departed from a regime, if that can be told."""
    panel, treatment = analysed.panel, analysed.stated_treatment
    if spec == NATURAL:
        return np.ones(panel.row_at.shape, dtype=bool)
    if treatment is None or analysed.settings.get("start") is not None:
        return None
    if panel.shape.values(treatment).count > MOST_LEVELS:
        return None
    try:
        assigned = CodedRegime.of(spec, treatment, panel).codes.T
    except InputError:  # left to chance, or a dose between the levels
        return None
    departs = np.abs(panel.to_grid(panel.levels(treatment).codes) - assigned) > 0
    return ~np.logical_or.accumulate(_delayed(analysed, departs, False), axis=1)


def _treatments(analysed: Analysed, codes: np.ndarray) -> np.ndarray:
    """The latest treatment that comes before each period's outcome."""
    return _delayed(analysed, analysed.panel.to_grid(codes), np.nan)


def _delayed(analysed: Analysed, grid: np.ndarray, fill: Any) -> np.ndarray:
    delay = analysed.settings.get("delay") or 0
    return np.pad(grid, ((0, 0), (delay, 0)), constant_values=fill)[:, : grid.shape[1]]


def _last_period(analysed: Analysed) -> int:
    """That of the estimates, or the study's last if they run beyond it."""
    if analysed.risks is None:
        return analysed.panel.n_visits - 1
    found = analysed.panel.times.get_indexer(analysed.risks.over_time["time"].iloc[-1:])[0]
    return int(found % analysed.panel.n_visits)


def _usable(analysed: Analysed, follow_up: FollowUp) -> np.ndarray:
    """The periods that are estimated, whose rows have what the models read there."""
    panel, options = analysed.panel, analysed.call.options
    usable = follow_up.at_risk & (np.arange(panel.n_visits) <= _last_period(analysed))
    if analysed.risks is not None:
        usable &= panel.times.isin(analysed.risks.over_time["time"])
    for text in (options.get("formula"), options.get("treatment"), *options.get("models", ())):
        if isinstance(text, str) and "~" in text:
            for feature in Formula(text, analysed.data.columns).predictors.values():
                if feature.kind == "column":
                    usable &= panel.shape.recorded(feature.column)
    return usable
