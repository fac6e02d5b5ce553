"""What a config may change in Simulation 3."""

from pydantic import Field

from longcausal.papers.wang2006.plan import DRAWS
from longcausal.pipeline.variations import Knobs, Variation


class PositivityKnobs(Knobs):
    subjects: int = Field(default=2000, ge=50, le=200_000, examples=[200, 2000])
    """The number of subjects in each simulated study."""

    confounding: float = Field(default=3.0, ge=0, le=20, examples=[1, 2, 3, 5])
    """The paper's gamma: how far the log odds of treatment fall over the confounder W2's range."""

    clip: float = Field(default=0.1, gt=0, le=0.4)
    """The clipped estimator keeps each probability of treatment this far from 0 and 1."""

    @property
    def seconds(self) -> float:
        return 2e-4 + 1.5e-6 * self.rows


VARIATIONS = (
    Variation(
        "simulation3",
        f"{__package__}.designs:varied3",
        PositivityKnobs,
        "One treatment is rare where a confounder is large, and its effect varies with a covariate "
        "V. Each replicate is one study from the true law, with the outcome noise that the paper's "
        "text states, so the bias here is the one that the paper's diagnostic tries to estimate.",
        {"iptw": "IPTW", "iptw/clipped": "IPTW, clipped"},
        {"a": "Effect of treatment at V = 0", "a:v": "Interaction of treatment with V"},
        drawn=2,
        # The study's own replicates each hold many draws.
        replicates=DRAWS,
    ),
)
