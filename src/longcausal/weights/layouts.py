"""Which propensity models a set of weights is made of."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from longcausal.core.errors import InputError
from longcausal.weights.propensity import CALIBRATING, Piece

MAX_HISTORIES = 64


def following(treatment: np.ndarray, regime: Sequence[int]) -> np.ndarray:
    """Who is still on the regime at each visit; both arrays are (batch, visits, units)."""
    on_regime = treatment == np.asarray(regime)[:, None]
    for visit in range(1, on_regime.shape[1]):  # far faster than accumulating a middle axis
        on_regime[:, visit] &= on_regime[:, visit - 1]
    return on_regime


def _piece(
    visit: int,
    design: np.ndarray,
    response: np.ndarray,
    at_risk: np.ndarray,
    levels: int,
    label: str,
) -> Piece:
    units = response.shape[-1]
    cells = slice(visit * units, (visit + 1) * units)
    return Piece(visit, cells, design, response, at_risk, levels, label)


def pooled_pieces(
    design: np.ndarray, response: np.ndarray, levels: int, depth: int, at_risk: np.ndarray
) -> list[Piece]:
    """One model for all visits from `depth` on, and one for each before.

    `design` is (batch, visits, units, terms), and the others (batch, visits, units).
    """
    _, visits, units, terms = design.shape
    return [
        Piece(
            start,
            slice(start * units, stop * units),
            design[:, start:stop].reshape(len(design), -1, terms),
            response[:, start:stop].reshape(len(response), -1),
            at_risk[:, start:stop].reshape(len(at_risk), -1),
            levels,
        )
        for start, stop in pairwise([*range(min(depth, visits - 1) + 1), visits])
    ]


def regime_pieces(
    designs: Sequence[np.ndarray],
    treatment: np.ndarray,
    regime: Sequence[int],
    eligible: np.ndarray | None = None,
    levels: int = 2,
) -> list[Piece]:
    """One model per visit among those on the regime so far: of staying on it, or with more than
    two `levels`, of the level taken.

    `designs` holds a (batch, units, terms) design per visit; `eligible` masks usable cells.
    """
    on_regime = following(treatment, regime)
    pieces = []
    for visit, design in enumerate(designs):
        at_risk = on_regime[:, visit - 1] if visit else np.ones_like(on_regime[:, 0])
        if eligible is not None:
            at_risk = at_risk & eligible[:, visit]
        response = treatment if levels > 2 else on_regime
        pieces.append(_piece(visit, design, response[:, visit], at_risk, levels, ""))
    return pieces


def per_visit_pieces(
    designs: Sequence[np.ndarray],
    treatment: np.ndarray,
    levels: int,
    *,
    method: str,
    by_history: bool = False,
    eligible: np.ndarray | None = None,
) -> list[Piece]:
    """Models of the treatment taken, per visit or also per earlier history.

    Calibration adapts to its target, so it has a model for each level.
    """
    if by_history and levels ** len(designs) > MAX_HISTORIES:
        raise InputError(
            f"{levels} treatment levels over {len(designs)} visits give more than {MAX_HISTORIES} "
            "histories. Use by_history=False with lag() terms, or name one regime."
        )
    pieces = []
    for visit, design in enumerate(designs):
        taken = treatment[:, visit]
        for label, at_risk in _strata(treatment[:, :visit] if by_history else None, taken, levels):
            if eligible is not None:
                at_risk = at_risk & eligible[:, visit]
            if method not in CALIBRATING:
                pieces.append(_piece(visit, design, taken, at_risk, levels, label))
                continue
            pieces += [
                _piece(visit, design, taken == level, at_risk, 2, f"{label} for level {level}")
                for level in range(levels)
            ]
    return pieces


def _strata(
    past: np.ndarray | None, taken: np.ndarray, levels: int
) -> Iterator[tuple[str, np.ndarray]]:
    if past is None or not past.shape[1]:
        yield "", np.ones(taken.shape, dtype=bool)
        return
    for history in np.ndindex(*[levels] * past.shape[1]):
        yield f" after history {list(history)}", following(past, history)[:, -1]
