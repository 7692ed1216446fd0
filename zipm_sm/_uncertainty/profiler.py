"""Profiles that are always measured from the best maximum that is known."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from .._array import Array
from .._search.search import Problem
from .confidence_set import ThetaProfile
from .profile import Profile

Result = TypeVar("Result")


class Profiler:
    """Holds a problem's profile, and makes it anew whenever a higher maximum has been found."""

    def __init__(self, problem: Problem, focal: str) -> None:
        self._problem, self._focal = problem, focal
        self._known_maxima: list[Array] = []
        self._profile: Profile | None = None
        self._of_theta: ThetaProfile | None = None

    def include(self, maximum: Array) -> None:
        """Take note of a local maximum that the search may not have met."""
        self._known_maxima.append(maximum)
        self._profile = None

    def run(self, work: Callable[[Profile], Result]) -> Result:
        """Do some work on the profile, and do it again if that met a higher maximum."""
        while True:
            while self._profile is None or self._profile.best is not self._problem.best:
                self._profile = Profile(self._problem, self._focal, self._known_maxima)
            result = work(self._profile)
            if self._profile.best is self._problem.best:
                return result

    def run_on_theta(self, work: Callable[[ThetaProfile], Result]) -> Result:
        """Do as `run` does, with the profile of log theta."""

        def on_theta(profile: Profile) -> Result:
            if self._of_theta is None or self._of_theta.profile is not profile:
                self._of_theta = ThetaProfile(profile)
            return work(self._of_theta)

        return self.run(on_theta)
