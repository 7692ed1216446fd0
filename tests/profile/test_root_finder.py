"""The root-finder, on profiles with two branches that are known in closed form."""

import math

import numpy as np
import pytest

from zipm_sm._profile.maximiser import Trial
from zipm_sm._profile.root_finder import Goal, RootFinder

GOAL = Goal(top=0.0, z=2.0, tol=0.01)


def upper_branch(value):
    """It is nearly flat, and meets the cut-off at 60."""
    return Trial(value, -2 * (value / 60) ** 8, -16 * value**7 / 60**8, 0, np.empty(0), np.empty(0))


def lower_branch(value):
    return Trial(value, -30, 0, 0, np.empty(0), np.empty(0))


def root_of(stays_up):
    finder = RootFinder(GOAL, 0, 1, upper_branch(0), end=100, stops_at_gaps=False)
    for _ in range(200):
        branch = upper_branch if stays_up(finder.near.value, finder.guess) else lower_branch
        finder.update(branch(finder.guess))
        if not math.isnan(finder.root):
            break
    return finder.root


def test_a_long_step_that_falls_to_a_lower_branch_is_no_limit():
    assert root_of(lambda start, value: abs(value - start) < 10) == pytest.approx(60, rel=1e-3)


def test_the_end_of_a_branch_is_a_limit():
    assert root_of(lambda start, value: value < 25) == pytest.approx(25, rel=1e-3)
