"""Functions that make a result, or fill one that is given first, as those of DOLFINx do."""

import functools
from collections.abc import Callable
from typing import Any


def or_into(
    kinds: Any, fill: Callable[..., Any]
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Have `fill` take the calls whose first argument is of these kinds."""

    def decorate(make: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(make)
        def either(*arguments: Any, **keywords: Any) -> Any:
            given = arguments and isinstance(arguments[0], kinds)
            return (fill if given else make)(*arguments, **keywords)

        return either

    return decorate
