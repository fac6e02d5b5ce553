"""Weights for a regime whose treatment depends on each subject's own history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from longcausal.core.cautions import caution
from longcausal.core.errors import InputError
from longcausal.data.panel import Panel
from longcausal.models.assigned import assigned_codes, rule_features
from longcausal.models.regimes import static_codes
from longcausal.weights.choices import Choices
from longcausal.weights.grid import shift
from longcausal.weights.options import WeightOptions
from longcausal.weights.propensity import CALIBRATING, Piece


@dataclass(frozen=True)
class CodedRegime:
    """The `codes` (visits, units) of the levels that a regime assigns, and the `columns` that its
    rules read. A code is NaN where a rule lacks a value. A static regime has one unit."""

    codes: np.ndarray
    dynamic: bool = False
    columns: Sequence[str] = ()

    @classmethod
    def of(cls, spec: Any, name: str, panel: Panel) -> "CodedRegime":
        try:
            return cls(np.array(static_codes(spec, name, panel))[:, None])
        except InputError:  # a rule, or else a mistake that is refused again below
            codes = assigned_codes(spec, name, panel).T
        return cls(codes, True, [f.column for f in rule_features(spec, name, panel)])

    def lacking(self, choices: Choices) -> np.ndarray:
        """The cells at which there is a choice, and the rule does not say which."""
        return np.isnan(self.codes) & choices.open

    def as_static(
        self, choices: Choices, options: WeightOptions
    ) -> tuple[Choices, WeightOptions, list[int]]:
        """A rule becomes the static regime of following it, at level 1, at every visit."""
        if not self.dynamic:
            return choices, options, self.codes[:, 0].tolist()
        followed = (choices.codes == self.codes) | np.isnan(self.codes)
        unknown = np.isnan(choices.codes) | self.lacking(choices)
        so_far = np.logical_and.accumulate((followed & ~unknown) | choices.blank[:, None])
        self._check_positivity(choices, shift(so_far[None], 1, True)[0] & ~unknown, followed)
        following = replace(choices, codes=np.where(unknown, np.nan, followed))
        taken = np.nan_to_num(choices.codes)
        ruled = _RuleOptions(**vars(options), taken=taken, assigned=self.codes)
        return following, ruled, [1] * len(followed)

    def _check_positivity(self, choices: Choices, asked: np.ndarray, followed: np.ndarray) -> None:
        """Nobody can be weighted up for those of whom the rule asks what nobody does."""
        panel, name = choices.panel, choices.name
        if (barred := asked & ~followed & ~choices.open).any():
            where = panel.describe_visit(int(barred.any(axis=1).argmax()))
            raise InputError(
                f"The rule asks {barred.sum():,} subjects to change {name!r} where nobody in the "
                f"data can, first{where}. For a treatment that never stops, write "
                f"'(rule) | (lag({name}, fill=0) == 1)'; for one that is fixed, write the "
                "rule in baseline columns. Or use gformula."
            )
        for code, level in enumerate(panel.levels(name).levels):
            group = asked & (self.codes == code)
            if (empty := group.any(axis=1) & ~(group & followed).any(axis=1)).any():
                caution(
                    f"None of the {group[empty.argmax()].sum():,} subjects to whom the rule gives "
                    f"{name} = {level}{panel.describe_visit(int(empty.argmax()))} takes it, so "
                    "nobody stands for them in the estimate. Choose another rule, or use gformula."
                )


@dataclass(frozen=True, kw_only=True)
class _RuleOptions(WeightOptions):
    """The chance of following a rule jumps where the rule changes its level, so one logistic model
    of following would be wrong. Either the treatment `taken` is modelled, or following is, apart
    for each level `assigned`. Calibration needs the second, since it balances the followers."""

    taken: np.ndarray
    assigned: np.ndarray

    def pieces(self, design: np.ndarray, codes: np.ndarray, levels: int, **how: Any) -> list[Piece]:
        by_visit, seen = super().pieces(design, codes, 2, **how), int(self.taken.max()) + 1
        if self.method not in CALIBRATING and seen <= (levels if self.method == "mle" else 2):
            return [replace(p, response=self.taken[None, p.visit], levels=levels) for p in by_visit]
        return [
            replace(
                piece,
                at_risk=piece.at_risk & (self.assigned[piece.visit] == code),
                label=f" for level {code}",
            )
            for piece in by_visit
            for code in range(seen)
        ]
