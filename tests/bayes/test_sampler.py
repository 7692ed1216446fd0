import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tests.fits import tiny_arrays, tiny_model, two_modes
from zipm_sm import ZIPM, PoissonMixture, Prior


@pytest.mark.long
@pytest.mark.parametrize(
    ("data", "model", "focal", "theta", "pi"),
    [
        (two_modes(), ZIPM, "rare", None, None),
        (two_modes(), PoissonMixture, "rare", stats.uniform(0.2, 1.6), stats.beta(2, 2)),
        (two_modes(), ZIPM, "low", stats.lognorm(0.03, scale=0.9), stats.triang(0.3)),
        (tiny_arrays(), ZIPM, "high", stats.gamma(2), stats.beta(0.5, 0.5)),
        (tiny_arrays(), ZIPM, "rare", None, None),
    ],
)
def test_the_sampler_against_the_quadrature(data, model, focal, theta, pi):
    model, prior = tiny_model(data, model, focal=focal), Prior(theta, pi)
    posterior, theta = model.fit_bayes(prior, draws=3000, rng=0), theta or stats.lognorm(2)
    drawn = posterior.draws["theta"]
    least, most = {"rare": theta.support(), "high": (1, np.inf), "low": (0, 1)}[focal]
    ends = np.clip([drawn.min() / 1.3, drawn.max() * 1.3], least + 1e-9, most - 1e-9)
    ratios = np.linspace(*np.log(ends), 81)
    density = (
        model.integrated_loglike(np.exp(ratios), prior) + theta.logpdf(np.exp(ratios)) + ratios
    )
    below = integrate.cumulative_trapezoid(np.exp(density - density.max()), initial=0)
    assert_allclose(posterior.prob_theta_above(np.exp(ratios)), 1 - below / below[-1], atol=0.02)
    assert posterior.ess["theta"] > 3000


def test_two_separated_modes_are_both_visited_by_every_chain():
    model = tiny_model(two_modes())
    posterior = model.fit_bayes(rng=1)
    draws = posterior.draws
    assert draws.index.names == ["chain", "draw"] and draws.shape == (4000, 5)
    assert not draws["theta"].between(0.8, 1.25).any() and draws["pi"].max() < 0.5
    assert (draws["theta"] > 1).groupby("chain").mean().between(0.1, 0.9).all()
    # With AVX-512, the last bit of NumPy 1.24's exp and log depends on where an array lies.
    assert_allclose(draws, model.fit_bayes(rng=1).draws, rtol=1e-13)
    high = tiny_model(two_modes(), focal="high").fit().group_probs
    share = posterior.prob_theta_above(1)
    assert_allclose(posterior.group_probs, share * high + (1 - share) * (1 - high), atol=0.02)
    for words in ("R-hat", "ESS", "P(theta > 1)", "both sides of 1"):
        assert words in " ".join(posterior.summary().as_text().split())
