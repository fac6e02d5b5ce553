"""What a config may change in the study of feedback."""

from pydantic import Field

from longcausal.pipeline.variations import Knobs, Variation


class FeedbackKnobs(Knobs):
    subjects: int = Field(default=500, ge=30, le=60_000)
    """The number of mother and child pairs in each simulated study."""

    visits: int = Field(default=4, ge=3, le=10)
    """The number of days for which each pair is followed."""

    # The bounds of this and of `effect` keep the chance of illness, which is linear in both,
    # between 0 and 1. The truth relies on that.
    correlation: float = Field(default=0.4, ge=0, le=0.6)
    """The correlation between illness on consecutive days, in the absence of stress."""

    confounding: float = Field(default=1.0, ge=0, le=4)
    """Multiplies the log odds ratio of stress after illness, which is 1.5."""

    effect: float = Field(default=0.15, ge=-0.1, le=0.25)
    """What stress adds to the next day's chance of illness."""

    @property
    def seconds(self) -> float:
        # The nested model has an equation for each pair of days.
        return 4e-3 + 1.2e-6 * self.rows * self.visits


VARIATIONS = (
    Variation(
        "feedback",
        f"{__package__}.designs:varied_feedback",
        FeedbackKnobs,
        "Stress changes the chance of illness, and illness raises stress. The paper prints no "
        "simulation, so the original study is the reproduction's own.",
        {
            "gformula": "G-formula",
            "msm": "MSM",
            "snmm": "SNMM",
            "gee/independence": "GEE, independence",
            "gee/exchangeable": "GEE, exchangeable",
        },
        {"always - never": "Risk difference on the last day, always against never stressed"},
    ),
)
