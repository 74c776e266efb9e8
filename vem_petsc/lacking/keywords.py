"""Accepts DOLFINx's keywords where a released function has other names for the same arguments."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])


def dolfinx_keywords(**ours: str) -> Callable[[Function], Function]:
    """A decorator. Each of its keywords is DOLFINx's, and the value is the function's own."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*arguments: object, **keywords: object) -> Any:
            renamed = {ours[name]: keywords.pop(name) for name in ours if name in keywords}
            return function(*arguments, **renamed, **keywords)

        vars(call)["dolfinx_keywords"] = ours
        return cast(Function, call)

    return decorate
