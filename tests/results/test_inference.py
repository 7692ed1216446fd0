import numpy as np
import pandas as pd
import pytest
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


def test_named_values_go_by_name(crew_fit):
    model, params = crew_fit.model, crew_fit.params
    contrast = pd.Series(np.arange(len(params)), params.index)
    for backwards in (contrast[::-1], contrast[::-1].to_frame().T):
        assert_allclose(crew_fit.t_test(backwards).effect, contrast @ params)
        assert_allclose(crew_fit.cov_params(backwards), contrast @ crew_fit.cov_params() @ contrast)
        assert_allclose(crew_fit.f_test(backwards).fvalue, crew_fit.t_test(contrast).tvalue ** 2)
    assert_allclose(model.loglike(params[::-1].to_dict()), crew_fit.llf)
    with pytest.raises(ValueError, match="Use those names"):
        model.loglike(params[::-1].rename({"x": "z"}))
    with pytest.raises(ValueError, match=r"eps = 1\.00000001"):
        model.fit({**params, "eps": 1 + 1e-8})
