"""Check one what-if of the config, and list its combinations of knobs."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from pydantic import ValidationError

from longcausal.core.errors import InputError, check_count, suggestion
from longcausal.pipeline.plan import MIN_REPLICATES, Plan, Study, load
from longcausal.pipeline.validation import problems_of
from longcausal.pipeline.variations import Knobs, Variation

# More would not fit in one table and one figure.
MAX_COMBINATIONS = 24
MAX_REPLICATES = 100_000
OWN_KEYS = ("study", "replicates")


@dataclass(frozen=True)
class Offer:
    """A `variation` with the `paper` and the `study` that it belongs to."""

    paper: Plan
    study: Study
    variation: Variation

    @property
    def name(self) -> str:
        return f"{self.paper.key}/{self.study.name}"

    @property
    def replicates(self) -> int:
        return self.variation.replicates or self.study.replicates


@dataclass(frozen=True)
class WhatIf:
    offer: Offer
    combinations: list[Knobs]
    replicates: int


def offers_of(papers: Mapping[str, Plan]) -> dict[str, Offer]:
    offers = [
        Offer(paper, paper.study(variation.study), variation)
        for paper in papers.values()
        if paper.variations
        for variation in load(paper.variations)
    ]
    return {offer.name: offer for offer in offers}


def read_request(asked: Any, offers: Mapping[str, Offer]) -> tuple[WhatIf | None, list[str]]:
    """The what-if, or else None and all its problems."""
    known = f"These studies can be varied: {', '.join(offers) or 'none'}."
    if not isinstance(asked, Mapping) or "study" not in asked:
        return None, [f"it needs the key 'study', and beside it the knobs to change. {known}"]
    study = asked["study"]
    if not isinstance(study, str) or study not in offers:
        hint = suggestion(study, offers)
        hint = f"{hint} {known}" if hint.endswith("?") else known
        return None, [f"the study {study!r} cannot be varied. {hint}"]
    offer = offers[study]
    knobs = {key: value for key, value in asked.items() if key not in OWN_KEYS}
    combinations, problems = _combinations(offer.variation.knobs, knobs)
    replicates = asked.get("replicates", offer.replicates)
    try:
        check_count("replicates", replicates, MIN_REPLICATES, MAX_REPLICATES)
    except InputError as error:
        problems.append(str(error))
    return (None if problems else WhatIf(offer, combinations, replicates)), problems


def _combinations(model: type[Knobs], asked: Mapping[str, Any]) -> tuple[list[Knobs], list[str]]:
    problems, lists = [], {}
    for key, value in asked.items():
        if key not in model.model_fields:
            hint = suggestion(key, [*model.model_fields, *OWN_KEYS])
            problems.append(f"this study has no knob {key!r}. {hint}")
        elif values := list(value) if isinstance(value, list | tuple) else [value]:
            lists[key] = values
        else:
            problems.append(f"{key}: the list is empty. Give at least one value.")
    # In the model's order, so that the order of the config's lines changes nothing.
    keys = [key for key in model.model_fields if key in lists]
    if (count := prod(map(len, lists.values()))) > MAX_COMBINATIONS:
        problems.append(
            f"its lists make {count:,} combinations, and the most is {MAX_COMBINATIONS}. Shorten "
            "them, or split it into several what-ifs."
        )
        return [], problems
    found = []
    for chosen in product(*(lists[key] for key in keys)):
        try:
            found.append(model.model_validate(dict(zip(keys, chosen, strict=True))))
        except ValidationError as error:
            problems += problems_of(error)
    return list(dict.fromkeys(found)), list(dict.fromkeys(problems))
