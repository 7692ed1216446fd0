from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from tests import oracles
from zipm_sm._diagnostics import npmle
from zipm_sm._diagnostics.npmle import MixingProblem


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_against_plain_em_at_every_mode(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([-1.5, 0.5, 1.0], 60) + rng.normal(0, 0.5, 60)
    grid, weight = np.sinh(np.linspace(-2, 1.7, 24)), rng.integers(1, 4, 60).astype(float)
    loglike = stats.norm.logpdf(values, grid[:, None], 0.4)
    problem = MixingProblem(loglike, weight, np.gradient(grid))
    expected = oracles.best_with_one_peak(np.exp(loglike), weight, np.gradient(grid), steps=2000)
    assert problem.with_peaks(1).loglike == pytest.approx(expected, abs=0.05)

    steps = np.diff(problem.with_peaks(1).mass / np.gradient(grid))
    assert (np.diff(np.sign(steps[np.abs(steps) > 1e-9])) <= 0).all()  # it rises, and then falls

    # At the unrestricted maximum, no further atom would gain (Lindsay's gradient condition).
    density = problem.unrestricted().mass @ np.exp(loglike)
    assert problem.unrestricted().loglike == pytest.approx(weight @ np.log(density))
    assert (np.exp(loglike) @ (weight / density)).max() < weight.sum() + 0.1


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_two_peaks_against_plain_em_at_every_pair_of_modes(seed):
    rng = np.random.default_rng(seed)
    values = np.append(rng.normal(-1.5, 0.1, 50), rng.uniform(-0.5, 2, 40))
    grid, cells = np.linspace(-2, 2.2, 15), np.arange(15)
    likelihood = stats.norm.pdf(values, grid[:, None], 0.2)
    expected = -np.inf
    for modes in combinations(cells, 2):
        ends = [(min(m + 1, end), max(m, end)) for m in modes for end in cells]
        spans = [(first <= cells) & (cells <= last) for first, last in ends]
        given = np.array([likelihood[span].mean(axis=0) for span in spans])
        mass = np.full(len(given), 1 / len(given))
        for _ in range(600):
            mass *= (given / (mass @ given)).mean(axis=1)
        expected = max(expected, np.log(mass @ given).sum())
    problem = MixingProblem(np.log(likelihood), np.ones(90), np.ones(15))
    assert problem.with_peaks(2).loglike == pytest.approx(expected, abs=0.1)
    assert problem.with_peaks(1).loglike + 2 < expected < problem.unrestricted().loglike + 0.01


@pytest.mark.parametrize("shape", [stats.norm(), stats.uniform(-2, 4), stats.gumbel_r(-1, 0.7)])
def test_one_peak_can_take_any_shape_without_a_spike(shape):
    """Where each group's cell is known, the best distribution of all is the histogram."""
    mass = np.diff(shape.cdf(np.linspace(-2, 2, 21)))
    problem = MixingProblem(np.where(np.eye(20), 0, -np.inf), 1000 * mass, np.ones(20))
    np.testing.assert_allclose(problem.with_peaks(1).mass, mass / mass.sum(), atol=1e-3)


@pytest.mark.parametrize("scatter", [0.0, 1.0])
def test_merging_groups_that_are_alike_changes_no_maximum(scatter, monkeypatch):
    rng = np.random.default_rng(0)
    exposure, grid = rng.lognormal(0, 0.3, 5000), np.linspace(-6, 6, 40)
    rate = np.where(rng.random(5000) < 0.02, 40, 0.1) * rng.lognormal(0, scatter, 5000)
    loglike = stats.poisson.logpmf(rng.poisson(rate * exposure), np.exp(grid)[:, None] * exposure)
    arguments = loglike, rng.integers(1, 4, 5000).astype(float), np.gradient(grid)
    merged = MixingProblem(*arguments)
    monkeypatch.setattr(npmle, "_MANY_GROUPS", np.inf)
    plain = MixingProblem(*arguments)
    assert len(merged._weight) < len(plain._weight) / 2
    assert merged.unrestricted().loglike == pytest.approx(plain.unrestricted().loglike, abs=0.05)
    for n in (1, 2):
        assert merged.with_peaks(n).loglike == pytest.approx(plain.with_peaks(n).loglike, abs=0.05)
