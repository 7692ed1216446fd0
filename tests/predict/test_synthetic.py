import numpy as np
import pytest
from numpy.testing import assert_allclose

from zipm_sm import simulate


def test_simulate_draws_from_the_model():
    data = simulate(4000, 2, 0.25, 10, 4, eps=0.7, exposure=[1, 3], rng=0)
    assert list(data) == ["group", "visit", "exposure", "count", "focal"]
    assert (data.groupby("group")["focal"].nunique() == 1).all()
    assert_allclose(data["focal"].mean(), 0.25, atol=0.025)
    assert_allclose(data.groupby(["focal", "visit"])["count"].mean(), [2.8, 8.4, 7, 21], rtol=0.08)
    assert data.equals(simulate(4000, 2, 0.25, 10, 4, 0.7, [1, 3], np.random.default_rng(0)))
    for bad in ({"pi": 1.5}, {"mu": -1}, {"exposure": [1, 2, 3]}, {"exposure": -1}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            simulate(5, 2, **{"pi": 0.2, "mu": 1, "nu": 2, **bad})


def test_simulate_draws_the_scatter():
    data = simulate(60_000, 2, 0, 0, 8, rng=0, alpha=0.3, sigma=0.4, psi=0.8)
    first, second = data["count"].to_numpy().reshape(-1, 2).T
    square = 0.8 * 64 * np.exp(2 * 0.4**2)  # the mean of a group's squared rate
    expected = [0.8 * 8 * np.exp(0.4**2 / 2), square, 1.3 * square]
    assert_allclose(np.mean([first, first * second, first * (first - 1)], axis=1), expected, 0.03)
    for name in ("alpha", "sigma", "psi"):
        with pytest.raises(ValueError, match=name):
            simulate(5, 2, 0.2, 1, 2, **{name: -1})
