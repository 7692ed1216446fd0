"""Caches that belong to one object, and take no lock."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

Owner = TypeVar("Owner")
Value = TypeVar("Value")

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """The standard library's cached property, as it is from Python 3.12 on.

        Before that, all instances share one lock. A fit then waits for an unrelated fit in another
        thread, and a forked process can inherit the lock while it is held. Without it, two threads
        may both compute a value, and they get the same one.
        """

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


def cached(function: Callable[[Owner], Value]) -> Callable[[Owner], Value]:
    """Cache the result of a function, or of a method, on its only argument.

    Use this in place of a property for work that can take seconds, such as a search.
    """
    key = f"_result_of_{function.__name__}"

    @functools.wraps(function)
    def with_cache(owner: Owner) -> Value:
        if key not in vars(owner):
            vars(owner).setdefault(key, function(owner))
        return vars(owner)[key]

    return with_cache


__all__ = ["cached", "cached_property"]
