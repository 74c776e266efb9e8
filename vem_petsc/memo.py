"""Keeps what was computed from an object for as long as that object lives."""

import functools
from collections.abc import Callable, Hashable
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])

_PASSING, _LASTING = "_memoised ", "_lasting "


def memoised(compute: Function) -> Function:
    """Like `functools.cache`, but the first argument owns the results, and is not kept alive."""
    return _kept(compute, _PASSING)


def lasting(compute: Function) -> Function:
    """The same for results that `forget` spares: a numbering still holds when its mesh moves."""
    return _kept(compute, _LASTING)


def forget(owner: object) -> None:
    """Drop an object's `memoised` results."""
    for slot in [name for name in vars(owner) if name.startswith(_PASSING)]:
        del vars(owner)[slot]


def _kept(compute: Function, kind: str) -> Function:
    slot = f"{kind}{compute.__module__}.{compute.__qualname__}"

    @functools.wraps(compute)
    def look_up(owner: object, *arguments: Hashable) -> object:
        results = vars(owner).setdefault(slot, {})
        if arguments not in results:
            results[arguments] = compute(owner, *arguments)
        return results[arguments]

    return cast(Function, look_up)
