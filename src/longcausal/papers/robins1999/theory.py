"""The step that tries the paper's theoretical claims in worlds of our own design."""

import pandas as pd

from longcausal.papers.robins1999 import conditional, null_tests, propositions
from longcausal.pipeline.context import Context


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    settings = context.settings
    return {
        "gee": propositions.limits(),
        "tests": null_tests.rejections(settings.seed, settings.draws(null_tests.REPLICATES)),
        "conditional": conditional.limits(),
    }
