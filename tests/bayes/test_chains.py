import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

from zipm_sm._bayes.sampled import effective_size, rhat


def test_diagnostics_on_known_series():
    noise = np.random.default_rng(0).normal(size=(4, 20_000))
    sticky = signal.lfilter([1], [1, -0.8], noise)
    assert_allclose([effective_size(noise), effective_size(sticky)], [80_000, 80_000 / 9], rtol=0.1)
    assert rhat(noise) < 1.001
    assert min(rhat(noise + np.eye(4, 1)), rhat(noise * (1 + 3 * np.eye(4, 1)))) > 1.05
