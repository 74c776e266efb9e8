"""Accepts DOLFINx's keywords where a released function has other names for them, or none."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from vem_petsc.errors import InputError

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


def no_entity_maps(function: Function) -> Function:
    """A decorator that takes DOLFINx's `entity_maps`, if it is empty; else it says what to do."""

    @functools.wraps(function)
    def call(*arguments: object, entity_maps: object = None, **keywords: object) -> Any:
        if entity_maps:
            raise InputError(
                "no form joins two meshes, so there are no entity_maps: interpolate the Function "
                "on the form's mesh, or integrate over tags of the whole mesh"
            )
        return function(*arguments, **keywords)

    return cast(Function, call)
