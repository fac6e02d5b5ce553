"""The design of a what-if, from a function that builds one of its scenarios."""

from collections.abc import Callable, Mapping
from typing import Any

from longcausal.pipeline.plan import Settings
from longcausal.simulation.scenarios import Scenario


def varied(build: Callable[..., Scenario]) -> Callable[..., list[Scenario]]:
    """Turn `build(name, **knobs)`, whose scenario has the setting `name`, into a study's design."""

    def design(
        settings: Settings, combinations: Mapping[str, Mapping[str, Any]], **wording: Any
    ) -> list[Scenario]:
        return [build(name, **knobs) for name, knobs in combinations.items()]

    return design
