"""Every printed number comes from one private cohort."""

from longcausal.pipeline.context import Context
from longcausal.verdicts.evidence import NotCheckable
from longcausal.verdicts.judging import Claims


def claims(context: Context) -> Claims:
    return lambda cell: NotCheckable("The Chicago Health and Aging Project's data are private.")
