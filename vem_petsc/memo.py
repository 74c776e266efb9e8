"""Keeps what was computed from an object for as long as that object lives."""

import functools
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])


def memoised(compute: Function) -> Function:
    """Like `functools.cache`, but the first argument owns the results, and is not kept alive."""
    slot = f"_{compute.__module__}.{compute.__qualname__}"

    @functools.wraps(compute)
    def look_up(owner: object, *arguments: Hashable) -> object:
        results = vars(owner).setdefault(slot, {})
        if arguments not in results:
            results[arguments] = compute(owner, *arguments)
        return results[arguments]

    return cast(Function, look_up)
