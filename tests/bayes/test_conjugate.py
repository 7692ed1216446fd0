import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from tests import oracles, tables
from tests.fits import tiny_model
from zipm_sm import Prior


def test_empirical_bayes_uses_the_last_e_step():
    data = tables.low_counts().rename(columns={"site": "group", "effort": "exposure"})
    results = tiny_model(data).fit()
    q, p = results.group_probs[data["group"]].to_numpy(), results.params
    events, exposure = [], []
    for prob, rate in ((q, p["mu"]), (1 - q, p["nu"])):
        zero = p["eps"] * np.exp(-data["exposure"] * rate)
        events.append(prob @ data["count"])
        exposure.append(
            prob @ (data["exposure"] * (zero / (zero + 1 - p["eps"])) ** (data["count"] == 0))
        )
    for a, b in ((0, 0), (2, 3)):
        posterior = results.empirical_bayes(a, b, Prior(nu_shape=2, nu_rate=1))
        expected = stats.betaprime(
            events[0] + a, events[1] + b + 2, scale=(exposure[1] + 1) / exposure[0]
        )
        assert_allclose(posterior.theta_mean, expected.mean())
        assert_allclose(expected.cdf(posterior.theta_conf_int()), [0.025, 0.975])
    assert "ignores uncertainty about the classes" in oracles.notes(posterior.summary())
