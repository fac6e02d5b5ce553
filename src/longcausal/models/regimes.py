"""Treatment regimes, written as numbers, text, lists and mappings."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution_in_call
from longcausal.core.errors import InputError, check_choice, first_few
from longcausal.data.coding import fold
from longcausal.data.history import Feature
from longcausal.data.panel import Panel
from longcausal.models.laws import Discrete
from longcausal.models.terms import Read, Rule, number_of, seen_values
from longcausal.models.variables import check_numbers_kept, value_or_rule

NATURAL = "natural"
MAX_REGIMES = 50
COMPARATORS = ("placebo", "control", "none", "sham", "usual care", "untreated")
KEYS = ("set", "probability", "when")


@dataclass(frozen=True)
class Assignment:
    """How one treatment is set at one visit: to `value`, or at random with `chances` of the
    levels after the first. Where `when` is false it keeps the value drawn from its own model.
    """

    name: str
    levels: tuple[float, ...]
    value: Rule | float | None = None
    chances: tuple[Rule | float, ...] = ()
    when: Rule | None = None

    @property
    def features(self) -> list[Feature]:
        rules = [rule for rule in (self.value, *self.chances, self.when) if isinstance(rule, Rule)]
        own = [Feature(self.name)] if self.when else []
        return own + [feature for rule in rules for feature in rule.features]

    def evaluate(self, rule: Rule | float, read: Read) -> Any:
        if not isinstance(rule, Rule):
            return np.float64(rule)
        result = rule(read)
        if np.isnan(result).any():
            raise InputError(
                f"The rule {rule.text!r} for {self.name!r} has no value for some histories. If it "
                "looks back before the first visit, give the lag a fill, as in lag(x, fill=0)."
            )
        return result

    def chosen(self, read: Read) -> Any:
        assert self.value is not None
        value = self.evaluate(self.value, read)
        if isinstance(self.value, Rule) and self.levels and not np.isin(value, self.levels).all():
            raise InputError(
                f"The rule {self.value.text!r} gives values that {self.name!r} never takes: "
                f"{first_few(np.setdiff1d(value, self.levels))}. Write it as a comparison."
            )
        return value

    def law(self, read: Read) -> Discrete:
        shares = [self.evaluate(chance, read) for chance in self.chances]
        if any(np.any(share < 0) for share in shares) or np.any(sum(shares) > 1 + 1e-9):
            raise InputError(f"A regime's probability for {self.name!r} must be from 0 to 1.")
        return Discrete(self.levels, shares)


@dataclass(frozen=True)
class Regime:
    """Each treatment's assignments from the start: one for all visits, or one a visit.

    None, or an absent treatment, leaves it to its own model.
    """

    plans: Mapping[str, Sequence[Assignment | None]]

    @classmethod
    def static(cls, name: str, values: Sequence[float]) -> "Regime":
        """One value for each visit, on the scale of `column_numbers`."""
        return cls({name: [Assignment(name, (), value) for value in values]})

    @classmethod
    def at_random(cls, name: str, levels: Sequence[float], when: Rule | None = None) -> "Regime":
        """Every level with the same chance: at the first visit, and later `when` that holds."""
        chances = (1 / len(levels),) * (len(levels) - 1)
        return cls(
            {name: [Assignment(name, tuple(levels), None, chances, w) for w in (None, when)]}
        )

    def at(self, name: str, step: int) -> Assignment | None:
        plan = self.plans.get(name, [None])
        return plan[min(step, len(plan) - 1)]


NATURAL_COURSE = Regime({})


def named_regimes(regimes: Any) -> dict[str, Any]:
    """The option `regimes`, with its names as text."""
    if not isinstance(regimes, Mapping) or not 0 < len(regimes) <= MAX_REGIMES:
        raise InputError(
            f"regimes must map up to {MAX_REGIMES} names to regimes, as in "
            "{'never': 0, 'always': 1, 'if ill': 'ill == 1'}."
        )
    return {str(name): spec for name, spec in regimes.items()}


def default_regimes(name: str, panel: Panel) -> tuple[dict[str, Any], list[str]]:
    """Each level throughout, with a note on what the names mean where the levels do not say."""
    levels = panel.levels(name).levels
    regimes = {f"always {level}": {"set": level} for level in levels}
    rising = len(levels) == 2 and not isinstance(levels[0], str) and levels[0] < levels[1]
    if (
        panel.coded(name).labels
        or (rising and not panel.shape.values(name).labels)
        or levels == (0, 1)
    ):
        regimes = {"never": levels[0], "always": levels[1]}
    notes = []
    if "never" in regimes and levels != (0, 1):
        notes = [f"Always is {name} = {levels[1]}, and never is {name} = {levels[0]}."]
    return regimes, notes


def read_regime(
    spec: Any, discrete: Mapping[str, bool], panel: Panel, visits: int, doses: Collection[str] = ()
) -> Regime:
    """Read one regime for `visits` visits; `gformula` lists the forms. `discrete` says of each
    treatment whether it can take only the values that were seen; those that are `doses` may
    also be set to a number between them."""
    if isinstance(spec, Mapping) and any(key in discrete for key in spec):
        for key in spec:
            check_choice("treatment", key, discrete)
    else:
        spec = dict.fromkeys(discrete, spec)
    plans = {}
    for name, plan in spec.items():
        listed = isinstance(plan, Sequence | np.ndarray) and not isinstance(plan, str)
        if listed and len(plan) != visits:
            raise InputError(
                f"The regime has {len(plan)} values, but there are {visits} visits from its "
                "start. Give one entry for each visit, or a single one for all."
            )
        levels = seen_values(panel, name) if discrete[name] else ()
        plans[name] = [
            _assignment(e, name, levels, panel, name in doses) for e in (plan if listed else [plan])
        ]
    return Regime(plans)


def static_codes(spec: Any, name: str, panel: Panel) -> list[int]:
    """A regime that gives everyone the same treatment, as the code of a level for each visit."""
    if _is_level(NATURAL, name, panel):  # weighting has no natural course to confuse it with
        listed = isinstance(spec, Sequence | np.ndarray) and not isinstance(spec, str)
        spec = [_as_level(entry) for entry in spec] if listed else _as_level(spec)
    steps = _static_steps(spec, name, panel, discrete=True)
    return [step.levels.index(step.chosen(lambda feature: None)) for step in steps]


def static_amounts(spec: Any, name: str, panel: Panel) -> list[float]:
    """The same for a continuous treatment, as an amount for each visit."""
    steps = _static_steps(spec, name, panel, discrete=False)
    return [float(step.chosen(lambda feature: None)) for step in steps]


def _static_steps(spec: Any, name: str, panel: Panel, discrete: bool) -> Iterator[Assignment]:
    regime = read_regime(spec, {name: discrete}, panel, panel.n_visits)
    for visit in range(panel.n_visits):
        step = regime.at(name, visit)
        if step is None or step.value is None or step.features:
            raise InputError(
                f"Weighting takes a regime that is one level of {name!r}, or one for each visit. "
                f"For {spec!r}, use gformula."
            )
        yield step


def _is_level(label: str, name: str, panel: Panel) -> bool:
    return bool(panel.shape.values(name).labels) and label in panel.levels(name).levels


def _as_level(entry: Any) -> Any:
    return {"set": entry} if isinstance(entry, str) else entry


def _assignment(
    spec: Any, name: str, levels: tuple[float, ...], panel: Panel, dose: bool
) -> Assignment | None:
    if isinstance(spec, str) and spec == NATURAL:
        if _is_level(NATURAL, name, panel):
            caution_in_call(
                f"The regime {NATURAL!r} is the natural course, though {name!r} also has a level "
                f"of that name. To give everyone that level, write {{'set': {NATURAL!r}}}."
            )
        return None
    options = dict(spec) if isinstance(spec, Mapping) else {"set": spec}
    for key in options:
        check_choice("regime key", key, KEYS)
    if ("set" in options) == ("probability" in options):
        raise InputError(f"The regime {spec!r} needs either 'set' or 'probability'.")
    when = Rule(options["when"], panel) if "when" in options else None
    if "probability" in options:
        if not isinstance(options["probability"], Mapping):
            _doubt_codes(name, panel)
        return Assignment(name, *_chances(options["probability"], name, levels, panel), when)
    value = value_or_rule(panel, name, options["set"])
    if value.logical if isinstance(value, Rule) else not isinstance(options["set"], str):
        _doubt_codes(name, panel)
    if not isinstance(value, Rule) and not (dose and levels[0] < value < levels[-1]):
        _check_level(name, value, levels)
    return Assignment(name, levels, value, when=when)


def _doubt_codes(name: str, panel: Panel) -> None:
    """A regime in numbers, or as a condition, reads a labelled treatment by its codes. Those are
    the user's own only where the words, a reference or a declared order have settled them."""
    coded = panel.coded(name)
    if not isinstance(coded.values, pd.Categorical) or coded.listed:
        return
    levels = list(coded.values.categories)
    chosen = name in panel.reference or isinstance(panel.column(name).dtype, pd.CategoricalDtype)
    chosen |= bool(levels) and fold(levels[0]) in COMPARATORS
    if len(levels) < 2 or not isinstance(levels[0], str) or (chosen and len(levels) == 2):
        return
    if len(levels) == 2:
        fix = f"If that is the wrong way round, set reference={{{name!r}: {levels[1]!r}}}."
    else:
        fix = "Name the levels, or code them as numbers and write a rule such as '2 * (x > 1)'."
    caution_in_call(
        f"In the regimes, 0 or a false condition gives {name} = {levels[0]!r}, and 1 or a true one "
        f"gives {levels[1]!r}{'' if chosen else ', by the order of the alphabet'}. {fix}"
    )


def _check_level(name: str, value: float, levels: Sequence[float]) -> None:
    if levels and value not in levels:
        known = first_few(f"{level:g}" for level in levels)
        raise InputError(
            f"A regime sets {name!r} to {value:g}, but it only takes {known}. Use one of those."
        )


def _chances(
    spec: Any, name: str, levels: tuple[float, ...], panel: Panel
) -> tuple[tuple[float, ...], None, tuple[Rule | float, ...]]:
    if not isinstance(spec, Mapping):
        if len(levels) != 2 or not isinstance(spec, str | int | float):
            raise InputError(
                f"'probability' is a number or an expression for a binary treatment, and "
                f"otherwise a mapping of levels to numbers; {spec!r} does not fit {name!r}."
            )
        check_numbers_kept(panel, name, logical=True)
        return levels, None, (Rule(spec, panel) if isinstance(spec, str) else float(spec),)
    shares = list(spec.values())
    if (
        not all(isinstance(s, int | float) and s >= 0 for s in shares)
        or abs(sum(shares) - 1) > 1e-6
    ):
        raise InputError(f"The probabilities {spec!r} must be numbers that add up to 1.")
    support = tuple(number_of(panel, name, level) for level in spec)
    for value in support:
        _check_level(name, value, levels)
    return support, None, tuple(share / sum(shares) for share in shares[1:])
