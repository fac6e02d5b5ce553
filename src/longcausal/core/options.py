"""A guard for the keyword options of public functions."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from longcausal.core.errors import InputError, suggestion

P = ParamSpec("P")
R = TypeVar("R")


def public(function: Callable[P, R]) -> Callable[P, R]:
    """Refuse a misspelt option with the nearest name, and a missing one by name."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: P.args, **options: P.kwargs) -> R:
        for name in options:
            if name not in signature.parameters:
                hint = suggestion(name, signature.parameters)
                raise InputError(f"{function.__name__}() has no option {name!r}. {hint}")
        try:
            signature.bind(*args, **options)
        except TypeError as error:
            raise InputError(f"{function.__name__}(): {error}.") from None
        return function(*args, **options)

    return checked
