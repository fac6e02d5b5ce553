"""Folds of whole subjects, for cross-validation."""

import numpy as np
import pandas as pd

from longcausal.core.errors import InputError
from longcausal.core.streams import stream


def subject_folds(
    subject: np.ndarray, content: list[np.ndarray], folds: int, seed: int
) -> np.ndarray:
    """Each row's fold, from 1. Subjects who ever had the top response are spread evenly.

    Subjects are lined up by the ranks of their data before the shuffle, so that row order, units
    and the labels of ids cannot change a fold.
    """
    subjects = subject.max() + 1
    if subjects < folds:
        raise InputError(f"{folds} folds need at least {folds} subjects, not {subjects}.")
    ranks = pd.DataFrame(np.column_stack(content)).rank(method="dense")
    key = np.zeros(subjects, dtype=np.uint64)
    np.add.at(key, subject, pd.util.hash_pandas_object(ranks, index=False).to_numpy())
    order = stream(seed, "search folds").permutation(np.argsort(key))
    top = np.bincount(subject, content[0] == content[0].max()) > 0
    order = order[np.argsort(top[order], kind="stable")]
    return (np.argsort(order) % folds + 1)[subject]
