"""Example data. Each module has a ``load()`` and a ``DESCR`` that credits its source."""

from . import salamanders

__all__ = ["salamanders"]
