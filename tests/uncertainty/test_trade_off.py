import numpy as np
import pytest
from numpy.testing import assert_allclose

from zipm_sm import ZINBM, ZIPM
from zipm_sm._uncertainty.trade_off import traded

COUNT = np.arange(40) % 7


@pytest.mark.parametrize("by_class", [[], ["alpha"], ["sigma"], ["alpha", "sigma"]])
@pytest.mark.parametrize("seed", range(3))
def test_the_other_end_of_the_ridge_has_the_same_mean_and_variance(by_class, seed):
    problem = ZINBM(COUNT, group_effect=True, by_class=by_class)._spec.problem
    point = np.random.default_rng(seed).uniform(0.1, 0.9, problem.parameters.size)
    others, here = traded(problem, point), problem.distribution(point)
    assert len(others) == max(len(by_class), 1)
    for other in others:
        there = problem.distribution(other)
        assert_allclose([there.mean(), there.variance()], [here.mean(), here.variance()])
        assert (other >= problem.parameters.lower).all()
        assert np.abs(other - point)[problem.parameters.sigma].max() > 0.05


def test_there_is_none_with_repeated_visits_or_without_alpha():
    for model in (ZINBM(COUNT, groups=COUNT, group_effect=True), ZIPM(COUNT, group_effect=True)):
        problem = model._spec.problem
        assert not len(traded(problem, np.full(problem.parameters.size, 0.5)))
