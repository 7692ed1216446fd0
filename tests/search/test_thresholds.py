import numpy as np
import pytest

from zipm_sm import PoissonMixture
from zipm_sm._search.thresholds import moved_to_thresholds


@pytest.mark.parametrize("n_classes", [2, 3, 4])
def test_a_misplaced_step_moves_to_where_one_class_begins(n_classes):
    """The highest class is the six groups at the end of w. The others are mixed along it."""
    rng, w = np.random.default_rng(n_classes), np.linspace(-1, 1, 30)
    rates = 3.0 ** np.arange(1, n_classes + 1)
    member = np.where(np.arange(30) >= 24, n_classes - 1, np.arange(30) % (n_classes - 1))
    site = np.arange(30).repeat(8)
    model = PoissonMixture(
        rng.poisson(rates[member][site]), groups=site, exog_pi=w[site], n_classes=n_classes
    )
    problem = model._spec.problem
    parameters, point = problem.parameters, np.zeros((1, problem.parameters.size))
    point[:, parameters.rates] = np.log(rates)
    step_at_the_middle = np.zeros((1, n_classes, 1))
    step_at_the_middle[:, -1] = 20
    parameters.set_against_baseline(point, parameters.pi_slopes, step_at_the_middle)

    (start,) = moved_to_thresholds(problem.likelihood, point, 1)
    shares = problem.distribution(start).stacked("share")[start[parameters.rates].argmax()]
    next_to_the_step = n_classes * np.exp(-8)  # such a group is 8 logits from each other class
    np.testing.assert_allclose(shares, member[site] == n_classes - 1, atol=next_to_the_step)
