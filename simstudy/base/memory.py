"""Work a thing out once for each object that it is asked of."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar

T = TypeVar("T")


def remembered(function: Callable[..., T]) -> Callable[..., T]:
    """As `functools.cache`, but the first argument holds the results, so they go when it does."""

    @wraps(function)
    def recall(owner: Any, *arguments: Hashable) -> T:
        memory = vars(owner).setdefault(f"_{function.__name__}_results", {})
        if arguments not in memory:
            memory[arguments] = function(owner, *arguments)
        return memory[arguments]

    return recall
