"""What a config may change in the three scenarios."""

from pydantic import Field

from longcausal.pipeline.variations import Knobs, Variation

_DESIGNS = f"{__package__}.designs"
_METHODS = {"mle": "MLE", "cbps": "CBPS", "seave": "SEAVE"}
_MEANS = {
    f"{name}/{method}": f"{name.upper()}, {words}"
    for name in ("ipw", "sb-ipw")
    for method, words in _METHODS.items()
}
_MEAN = {"mean": "Mean outcome if always treated"}


class Scenario1Knobs(Knobs):
    FIXED_VISITS = 2

    subjects: int = Field(default=1000, ge=50, le=100_000, examples=[500, 1000, 2000])
    """The number of subjects in each simulated study."""

    confounding: float = Field(default=1.0, ge=0, le=4)
    """Multiplies the covariates' coefficients in the log odds of treatment."""

    feedback: float = Field(default=0.5, ge=-2, le=2)
    """What treatment adds to the next visit's covariate."""

    persistence: float = Field(default=0.5, ge=-1, le=1)
    """The second visit's covariate has this slope on the first's."""


class Scenario2Knobs(Scenario1Knobs):
    FIXED_VISITS = 3

    subjects: int = Field(default=1000, ge=50, le=60_000, examples=[500, 1000, 2000])
    """The number of subjects in each simulated study."""

    persistence: float = Field(default=1.0, ge=-1, le=1)
    """The third visit's covariate has this slope on the second's; Table 2 matches 0.5."""


class Scenario3Knobs(Knobs):
    subjects: int = Field(default=3000, ge=100, le=100_000, examples=[3000, 6000])
    """The number of subjects in each simulated study."""

    visits: int = Field(default=2, ge=1, le=5)
    """The number of visits at which treatment is decided."""

    confounding: float = Field(default=1.0, ge=0, le=4)
    """Multiplies the covariates' coefficients in the log odds of treatment."""


VARIATIONS = (
    Variation(
        "scenario1",
        f"{_DESIGNS}:varied1",
        Scenario1Knobs,
        "Scenario 1 has two visits, each with one covariate that drives both treatment and the "
        "final outcome. Weights are fitted by maximum likelihood (MLE), CBPS and SEAVE.",
        _MEANS | {f"msm/{method}": f"MSM, {words}" for method, words in _METHODS.items()},
        _MEAN | {"r0": "Effect of the first treatment", "r1": "Effect of the second treatment"},
    ),
    Variation(
        "scenario2",
        f"{_DESIGNS}:varied2",
        Scenario2Knobs,
        "Scenario 2 has three visits, each with one covariate that drives both treatment and the "
        "final outcome. Weights are fitted by maximum likelihood (MLE), CBPS and SEAVE.",
        _MEANS,
        _MEAN,
    ),
    Variation(
        "scenario3",
        f"{_DESIGNS}:varied3",
        Scenario3Knobs,
        "Scenario 3 has four covariates at each visit, whose scale depends on the last treatment. "
        "Weights are fitted by maximum likelihood (MLE), CBPS and SEAVE.",
        _MEANS,
        _MEAN,
    ),
)
