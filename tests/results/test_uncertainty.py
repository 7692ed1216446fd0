import numpy as np
from numpy.testing import assert_allclose

from tests import oracles
from zipm_sm import ZIPM, simulate


def test_the_options_of_cov_params(crew_fit):
    assert_allclose(crew_fit.cov_params(scale=3), 3 * crew_fit.cov_params())
    data = simulate(20, 6, 0.3, 30, 10, rng=0)
    with oracles.edges_allowed():
        no_losses = ZIPM(data["count"], groups=data["group"]).fit()
    pi, eps, mu, _ = np.eye(4)[:, None]
    assert np.isnan(no_losses.cov_params(pi, other=eps)).all()
    assert_allclose(no_losses.cov_params(pi, other=mu), no_losses.cov_params().loc["pi", "mu"])
