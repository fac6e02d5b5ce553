"""What a config may change in the paper's two settings."""

from pydantic import Field

from longcausal.pipeline.variations import Knobs, Variation


class QifKnobs(Knobs):
    subjects: int = Field(default=100, ge=10, le=60_000, examples=[20, 50, 100])
    """The number of subjects in each simulated study."""

    visits: int = Field(default=6, ge=3, le=30, examples=[6, 10])
    """The number of visits of each subject."""

    correlation: float = Field(default=0.5, ge=-0.95, le=0.95, examples=[0.3, 0.5, 0.8])
    """The correlation between the covariate's values at consecutive visits."""

    carryover: float = Field(default=1.0, ge=-3, le=3)
    """The effect of the previous visit's covariate on the outcome, which the model leaves out."""

    setting: int = Field(default=1, ge=1, le=2, examples=[1, 2])
    """Setting 1 gives the covariate variance 1, and Setting 2 gives that to its innovations."""


VARIATIONS = (
    Variation(
        "settings",
        f"{__package__}.designs:varied_settings",
        QifKnobs,
        "The outcome depends on a covariate and on its previous value, and is regressed on the "
        "current value alone. The design is as the paper's text states it, without the departures.",
        {
            "gee/independence": "GEE, independence",
            "qif/ar1": "QIF, AR(1)",
            "qif/exchangeable": "QIF, exchangeable",
            "qif/ar1/type2": "QIF, AR(1), valid moments",
            "qif/exchangeable/type2": "QIF, exchangeable, valid moments",
        },
        {"x": "Slope on the covariate"},
    ),
)
