"""The what-ifs' part of the report. It describes and measures, and gives no verdict."""

import re
from collections.abc import Iterator

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Bullets, Figure, Heading, Section, Table, Text
from longcausal.reporting.measure_tables import headed
from longcausal.verdicts.evidence import HEAVY_TAIL
from longcausal.what_if.exhibits import KnobInUse, VariedStudy, joined, written

HEADINGS = {"truth": "Truth", "bias": "Bias", "mcsd": "SD", "asse": "Mean SE"}
HEADINGS |= {"coverage": "Coverage", "failure_rate": "Failure rate"}
READING = (
    "Bias is the mean estimate less the truth, which is worked out afresh for each design. SD is "
    "the spread of the estimates, and mean SE is what their standard errors make of that spread. "
    "Coverage is the share of 95% intervals, the estimate ± 1.96 SE, that hold the truth. A "
    "replicate without a solution counts towards the failure rate and is left out of the other "
    "measures, so where many fail, those describe only the easier samples."
)


def section(context: Context) -> Section:
    studies = [VariedStudy(study) for study in context.plan.studies]
    return Section(
        "What happens to the estimators when a study's design is changed? These designs come from "
        "your config, so none of their numbers is in print and none is scored.",
        [_in_brief(study) for study in studies],
        [Text(READING), *(block for study in studies for block in _blocks(study, context))],
    )


def _in_brief(study: VariedStudy) -> str:
    changes = [f"{knob.name} set to {joined(knob.values)}" for knob in study.knobs if knob.changed]
    how = "; ".join(changes) or "only values that the original study has"
    return f"{study.name} reruns {study.wording['study']} with {how}."


def _sentence(knob: KnobInUse) -> str:
    if knob.changed:
        how = f"is changed to {joined(knob.values)}, from {joined(knob.original)}"
    elif set(knob.values) == set(knob.original):
        how = f"stays at {joined(knob.values)}"
    else:
        how = f"is {joined(knob.values)}, taken from the original {joined(knob.original)}"
    return f"“{knob.name}” {how}. {knob.meaning}".strip()


def _blocks(study: VariedStudy, context: Context) -> Iterator[Block]:
    rows, wording = study.measures(context), study.wording
    yield Heading(study.name)
    yield Text(f"This varies {wording['study']}, from “{wording['paper']}”. {wording['about']}")
    yield Bullets([_sentence(k) for k in sorted(study.knobs, key=lambda k: not k.changed)])
    yield Figure(
        study.name,
        "The estimators in each setting. The bars reach 1.96 Monte Carlo errors each way, and the "
        "lines mark no bias and 95% coverage. Failure rates are drawn if any replicate failed.",
    )
    for term, own in rows.groupby("term", sort=False):
        yield _table(study, term, own)


def _table(study: VariedStudy, term: str, rows: pd.DataFrame) -> Table:
    labels = {
        knob: rows["setting"].map({s: written(v[knob]) for s, v in study.settings.items()})
        for knob in study.listed
    }
    labels["Estimator"] = rows["estimator"].map(study.estimators)
    table = pd.concat([pd.DataFrame(labels), headed(rows, HEADINGS)], axis=1)
    caption = (
        f"{study.terms[term]}. Each row is from {rows['replicates'].max():,} replicates, and ± is "
        "the Monte Carlo error."
    )
    if (heavy := rows["tail"] > HEAVY_TAIL).any():
        table["Heavy tail"] = heavy.map({True: "yes", False: ""})
        caption += (
            " With a heavy tail, a few replicates dominate the bias and the SD, whose errors are "
            "then too small."
        )
    name = "-".join([study.name, *re.findall(r"\w+", term)])
    return Table(name, caption, table, study.name, varied=study.design)
