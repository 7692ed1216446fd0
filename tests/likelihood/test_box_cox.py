import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_hess3

from tests import tables
from zipm_sm import ZINBM


def test_steps_are_undone_and_their_hessian_is_the_numerical_one():
    data = tables.survey().query("site < 12")
    options = {"groups": "site", "group_effect": True, "empty_groups": True}
    likelihood = ZINBM.from_formula("count ~ temp", data, **options)._spec.working.likelihood
    box_cox, rng = likelihood.parameters.box_cox, np.random.default_rng(0)
    point = rng.uniform(0.3, 0.8, (1, likelihood.parameters.size))
    change = rng.uniform(-0.2, 0.2, point.shape)
    assert_allclose(box_cox.changes(point, box_cox.steps(point, change)), change)

    def by_step(step):
        return likelihood.loglike(point + box_cox.changes(point, step[None]))[0]

    _, gradient, hessian = likelihood.derivatives(point)
    expected = approx_hess3(0 * point[0], by_step, 1e-3)
    assert_allclose(box_cox.hessian(point, gradient, hessian)[0], expected, rtol=1e-3, atol=1e-2)
    assert not np.allclose(hessian[0], expected, rtol=1e-3, atol=1e-2)
