"""Validation by pydantic, reported as plain sentences with the nearest name for a wrong key."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from longcausal.core.errors import InputError, suggestion


class Strict(BaseModel):
    """A model that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            unknown = [key for key in values if key not in cls.model_fields]
            if unknown:
                hints = (f"unknown key {k!r}. {suggestion(k, cls.model_fields)}" for k in unknown)
                raise ValueError(" ".join(hints))
        return values


Model = TypeVar("Model", bound=BaseModel)


def problems_of(error: ValidationError) -> list[str]:
    problems = []
    for found in error.errors():
        place = ".".join(map(str, found["loc"]))
        message = found["msg"].removeprefix("Value error, ")
        if found["type"] not in ("value_error", "missing"):
            message += f", not {found['input']!r}"
        problems.append(f"{place}: {message}" if place else message)
    return problems


def refuse(what: str, problems: list[str]) -> InputError:
    count = "a problem" if len(problems) == 1 else f"{len(problems)} problems"
    return InputError(f"{what} has {count}:\n" + "\n".join(f"  - {p}" for p in problems))


def validate(model: type[Model], values: Any, what: str) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise refuse(what, problems_of(error)) from None
