"""What a config may change in a paper's study. Like a plan, this imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, field_validator, model_validator

from longcausal.pipeline.validation import Strict

# One replicate is held in memory whole. At this size every job stays within its cluster request.
MAX_ROWS = 200_000


class Knobs(Strict):
    """One value for each knob of a study.

    A knob is a field with bounds, a docstring of one sentence, and the original study's value as
    its default. If that study has several values, `examples` lists them.
    """

    model_config = ConfigDict(allow_inf_nan=False)

    # For a study whose number of visits is not a knob.
    FIXED_VISITS: ClassVar[int] = 1

    @property
    def rows(self) -> int:
        """The size of one replicate."""
        return getattr(self, "subjects", 1) * getattr(self, "visits", self.FIXED_VISITS)

    @property
    def seconds(self) -> float:
        """Roughly what one replicate takes on one core, which sets the number of jobs."""
        return 1e-3 + 6e-6 * self.rows

    @field_validator("*", mode="before")
    @classmethod
    def _not_yes_or_no(cls, value: Any) -> Any:
        # Pydantic would read them as 1 and 0.
        if isinstance(value, bool):
            raise ValueError("this knob does not take yes or no.")
        return value

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.rows > MAX_ROWS:
            raise ValueError(
                f"one replicate would have {self.rows:,} rows (subjects times visits), and the "
                f"most is {MAX_ROWS:,}. Ask for fewer subjects."
            )
        return self


@dataclass(frozen=True)
class Variation:
    """How the plan's `study` may be varied.

    `design` names a function under `simulation.varied.varied`, which serves the same estimator
    scripts as the study. `about` says in a sentence or two what is simulated. `estimators` and
    `terms` give the report's words for those that it shows, in order, and the figure draws the
    first `drawn` terms. `replicates` replaces the study's own number.
    """

    study: str
    design: str
    knobs: type[Knobs]
    about: str
    estimators: Mapping[str, str]
    terms: Mapping[str, str]
    drawn: int = 1
    replicates: int | None = None
