"""The package's warning and errors."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

from statsmodels.tools.sm_exceptions import MissingDataError, ModelWarning


class ZIPMWarning(ModelWarning):
    """A result needs care, or the data may not be what it seems.

    The message says why. For a fit, the notes of ``summary()`` say it again.
    """


class MissingValueError(ValueError, MissingDataError):
    """A missing value that may not be dropped. statsmodels' own error is not a ValueError."""


class UnknownKeywordError(TypeError, ValueError):
    """An unknown keyword: Python raises TypeError for one, and statsmodels ValueError."""


class RemovedDataError(ValueError):
    """A method that needs the data was called after ``remove_data``."""


class NotApplicableError(NotImplementedError, ValueError):
    """A method that does not apply to this model."""


class NeedsTwoClassesError(NotApplicableError, AttributeError):
    """Theta was requested from a model without two classes. ``hasattr`` is then false."""


def warn(message: str, category: type[Warning] = ZIPMWarning) -> None:
    """Issue a warning that points at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    inside = ("zipm_sm", "statsmodels", "functools", "contextlib", "tqdm")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
