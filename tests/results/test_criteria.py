import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from zipm_sm import ZINBM


def test_the_null_model_has_no_covariates(wet_table, wet_fit):
    null = ZINBM.from_formula("count ~ 1", wet_table, groups="group", exposure="hours").fit()
    llr = 2 * (wet_fit.llf - null.llf)
    assert_allclose([wet_fit.llnull, wet_fit.llr], [null.llf, llr])
    assert_allclose(wet_fit.llr_pvalue, np.exp(-llr / 2))  # chi-squared with 2 degrees of freedom
    assert_allclose(wet_fit.prsquared, 1 - wet_fit.llf / null.llf)
    assert_allclose(wet_fit.resid_response, wet_table["count"] - wet_fit.predict())


def test_information_criteria(wet_fit):
    assert_allclose(wet_fit.info_criteria("aic"), wet_fit.aic)
    assert_allclose(wet_fit.info_criteria("bic", dk_params=1), wet_fit.bic + np.log(240))
    scores = approx_fprime(wet_fit.params.to_numpy(), wet_fit.model.loglikeobs, centered=True)
    penalty = np.trace(scores.T @ scores @ wet_fit.cov_params().to_numpy())
    assert_allclose(wet_fit.info_criteria("tic"), 2 * (penalty - wet_fit.llf), rtol=1e-6)
    with pytest.raises(ValueError, match="crit"):
        wet_fit.info_criteria("dic")
