"""Refuses an assignment that would be ignored."""

import functools
import inspect
from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def fixed(*names: str, advice: str) -> Callable[[Class], Class]:
    """Once an instance is made, its constructor's arguments and these names cannot be assigned."""

    def decorate(cls: Class) -> Class:
        construct: Callable[..., None] = vars(cls)["__init__"]
        refused = {*names, *list(inspect.signature(construct).parameters)[1:]}

        @functools.wraps(construct)
        def __init__(self: object, *arguments: object, **keywords: object) -> None:
            construct(self, *arguments, **keywords)
            vars(self)["_fixed"] = refused

        def __setattr__(self: object, name: str, value: object) -> None:
            # A subclass may keep such an attribute for itself.
            ours = type(self).__module__.startswith("vem_petsc")
            if ours and name in vars(self).get("_fixed", ()):
                raise AttributeError(
                    f"assigning {type(self).__name__}.{name} would have no effect: {advice}"
                )
            object.__setattr__(self, name, value)

        for method in (__init__, __setattr__):
            setattr(cls, method.__name__, method)
        return cls

    return decorate
