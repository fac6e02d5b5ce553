"""Outcomes that are not repeated measures: final ones, and events that end follow-up."""

from collections.abc import Iterable

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.formula import quote
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.models.histories.courses import written
from longcausal.models.terms import column_numbers

# Two groups' means this many standard errors apart differ beyond chance.
APART = 3.3


def copies_of_final(
    panel: Panel, name: str, read: Iterable[Feature]
) -> tuple[np.ndarray, list[str]]:
    """The mask of the rows that only copy a final outcome, which belongs to the last visit, and a
    note. `read` is what the models read."""
    values, shape = column_numbers(panel, name), panel.shape
    known = ~np.isnan(values)
    if name in panel.carried:  # recorded at entry only, and no final outcome
        return known & np.isnan(panel.uncarried(name, values)), []
    repeats = known.sum() > len(np.unique(panel.subject[known]))
    if panel.n_visits == 1 or not (repeats and shape.fixed_by_design(name)):
        return np.zeros(panel.rows, dtype=bool), []
    if any(feature.column == name for feature in read):
        raise InputError(
            f"{name!r} is the same in all of a subject's rows, so it is a final outcome and has no "
            "past that a model could read. Take it out of the right-hand sides."
        )
    last = int(panel.visit[known].max())
    note = (
        f"{name} is the same in all of a subject's rows, so it is taken as a final outcome"
        f"{panel.describe_visit(last)}."
    )
    final = np.fmax.reduce(panel.to_grid(values), axis=1)
    stayed = shape.recorded(name)[:, last] & shape.attended([name])[:, last]
    _warn_of_leavers(name, final[stayed], final[~stayed & ~np.isnan(final)])
    return known & ~((panel.visit == last) & stayed[panel.subject]), [note]


def _warn_of_leavers(name: str, stayed: np.ndarray, left: np.ndarray) -> None:
    if not len(left) or not len(stayed):
        return
    error = np.concatenate([stayed, left]).std() * np.sqrt(1 / len(stayed) + 1 / len(left))
    if abs(stayed.mean() - left.mean()) > APART * error:
        caution(
            f"{len(left):,} subjects have a final {name} but miss the last visit, so it is left "
            f"out, though its mean is {left.mean():.3g} in them and {stayed.mean():.3g} in the "
            "others. If it is an event that ends follow-up, record it in that visit's row only."
        )


def without_rows(panel: Panel, name: str, rows: np.ndarray) -> Panel:
    """The panel with a column emptied in these rows."""
    if not rows.any():
        return panel
    data = panel.data.assign(**{name: panel.column(name).mask(rows)})
    return Panel(data, panel.id, panel.time, panel.reference)


def cumulative_keys(panel: Panel, event: str) -> str:
    """The keys with which a model of an event that ends follow-up carries it forward."""
    code = panel.shape.ending_code(event)
    assert code is not None
    when = f"lag({quote(event)}) == {written(panel, event, 1 - code)!r}"
    return f"'when': {when!r}, 'otherwise': {written(panel, event, code)!r}"


def describe_ending(panel: Panel, event: str) -> str | None:
    """The opening of a sentence, if the column is an event that ends follow-up."""
    if panel.time is None or (code := panel.shape.ending_code(event)) is None:
        return None
    return f"No subject is followed after {event} = {panel.levels(event).levels[code]}"


def warn_of_event_outcome(panel: Panel, outcome: str, consequence: str, model: str) -> bool:
    """Warn if the outcome ends follow-up, and say so. `model` names where the remedy goes."""
    if opening := describe_ending(panel, outcome):
        caution(
            f"{opening}, so {consequence} For the cumulative risk, give {model} the keys "
            f"{cumulative_keys(panel, outcome)} beside its 'formula'."
        )
    return bool(opening)


def warn_of_other_events(panel: Panel, outcome: str, columns: Iterable[str]) -> None:
    """Warn of each of these columns that ends follow-up."""
    for name in dict.fromkeys(columns):
        if name != outcome and (opening := describe_ending(panel, name)):
            caution(
                f"{opening}, so the estimates of {outcome} stand for a study in which that never "
                "ends follow-up. If it is death, they include outcomes that could not occur."
            )
