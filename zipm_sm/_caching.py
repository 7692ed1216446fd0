"""A cached property that takes no lock."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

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


__all__ = ["cached_property"]
