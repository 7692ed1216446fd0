import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from zipm_sm import ZIPM, simulate


def test_the_level_of_bayesian_intervals():
    data = simulate(20, 6, 0.2, 12, 4, 0.8, rng=0)
    model = ZIPM(data["count"], groups=data["group"], focal="high")
    posterior, mile = model.fit().empirical_bayes(), model.fit_mile()
    assert_allclose(posterior.prob_theta_above(posterior.theta_conf_int(0.3)), [0.85, 0.15])
    reach = stats.norm.ppf([0.15, 0.85]) * mile.theta_se / mile.theta
    assert_allclose(mile.theta_conf_int(0.3), mile.theta * np.exp(reach))
