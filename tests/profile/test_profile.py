import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tests import family_oracle, oracles, tables
from tests.fits import drawn, fit_sites
from zipm_sm import ZINBM, ZIPM, PoissonMixture, datasets, simulate

CUTOFF = stats.chi2.ppf(0.95, 1) / 2


def test_the_level_of_the_profile_interval_and_its_plot(crew_fit):
    limits = crew_fit.theta_conf_int(0.3, "profile")
    drop = stats.chi2.isf(0.3, 1) / 2
    assert_allclose(crew_fit.profile_loglike(limits), crew_fit.llf - drop, atol=1e-4)
    heights = [line.get_ydata()[0] for line in crew_fit.plot_profile(alpha=0.3).axes[0].lines]
    assert np.isclose(heights, -drop).any()


@pytest.mark.long
@pytest.mark.parametrize("species", ["DM", pytest.param("DF", marks=pytest.mark.long)])
def test_the_plot_follows_a_profile_from_one_branch_to_the_next(species):
    data = datasets.salamanders.load().query("spp == @species")
    results = ZIPM.from_formula("count ~ 1", data, groups="site", focal="high").fit().widen()
    theta, drawn_at = (one[1::4] for one in results.plot_profile().axes[0].lines[0].get_data())
    assert_allclose(drawn_at, results.profile_loglike(theta) - results.llf, atol=0.05)


def test_the_narrow_second_piece_is_found(data):
    results = ZIPM(data["count"], groups=data["site"], exposure=data["effort"]).fit()
    assert_allclose(results.theta_conf_set(), [(0.30333, 0.32204), (2.27801, 4.51709)], rtol=1e-4)
    assert_allclose(results.theta_conf_int(method="profile"), (0.30333, 4.51709), rtol=1e-4)
    assert len(results.theta_conf_set(alpha=0.1)) == 1
    assert 'focal="high"' in oracles.notes(results.summary())
    assert "profile" not in results.summary(profile=False).as_text()


def test_a_piece_that_only_just_exists(data):
    results = ZIPM(data["count"], groups=data["site"], exposure=data["effort"]).fit()
    grid = np.linspace(0.30, 0.325, 101)
    depth = results.llf - results.profile_loglike(grid).max()
    (low, high), _ = results.theta_conf_set(stats.chi2.sf(2 * depth + 1e-5, 1))
    assert 0 < high - low < 1e-3


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("focal", ["rare", "high", "low"])
@pytest.mark.parametrize("covariates", [[], ["temp"]])
def test_ends_of_the_set_lie_on_the_cutoff(data, focal, covariates):
    exog = data[covariates] if covariates else None
    results = ZIPM(data["count"], exog, data["site"], data["effort"], focal=focal).fit()
    arrays = [data[name].to_numpy() for name in ("count", "site", "effort")]
    for theta in np.ravel(results.theta_conf_set()):
        expected = oracles.profile(theta, *arrays, exog, most=0.5 if focal == "rare" else 1)
        assert_allclose([expected, results.profile_loglike(theta)], results.llf - CUTOFF, 0, 1e-5)
    assert_allclose(results.profile_loglike(results.theta), results.llf, rtol=0, atol=1e-7)
    if focal != "rare":
        assert results.profile_loglike(1 / results.theta) == -np.inf
        assert "which class is rarer" not in oracles.notes(results.summary())


def test_profile_far_from_the_estimate():
    data = tables.tiny()
    arrays = [data[name].to_numpy() for name in ("count", "site", "effort")]
    with oracles.edges_allowed():
        results = ZIPM(arrays[0], groups=arrays[1], exposure=arrays[2]).fit()
    thetas = [0.01, 0.3, 1, 2, 12, 500]
    expected = [oracles.profile(theta, *arrays) for theta in thetas]
    assert_allclose(results.profile_loglike(thetas), expected, rtol=0, atol=1e-5)
    assert np.isfinite(results.profile_loglike([0, np.inf])).all()
    with pytest.raises(ValueError, match="cannot be -1"):
        results.profile_loglike(-1)


@pytest.mark.parametrize("focal", ["rare", "high"])
def test_a_rate_of_zero_gives_a_one_sided_limit(focal):
    data = simulate(40, 6, 0.2, 0, 5, 0.8, rng=0)
    with oracles.edges_allowed():
        results = ZIPM(data["count"], groups=data["group"], focal=focal).fit()
    ((low, high),) = results.theta_conf_set()
    assert low == 0 if focal == "rare" else high == np.inf
    limit = high if focal == "rare" else 1 / low
    assert_allclose(
        oracles.profile(limit, data["count"], data["group"]), results.llf - CUTOFF, 0, 1e-5
    )


@pytest.mark.quick_cases(5)
@pytest.mark.parametrize("seed", range(25))
def test_the_set_is_where_the_curve_is_above_the_cutoff(seed):
    data = tables.hard_table(np.random.default_rng([6, seed]))
    with oracles.edges_allowed():
        results = (ZIPM if seed % 3 else PoissonMixture)(**data).fit()
    grid, pieces = np.exp(np.linspace(-5, 5, 61)), np.array(results.theta_conf_set())
    inside = ((grid >= pieces[:, :1]) & (grid <= pieces[:, 1:])).any(axis=0)
    assert (inside == (results.profile_loglike(grid) >= results.llf - CUTOFF)).all()
    assert (np.diff(pieces.ravel()) > 0).all()


@pytest.mark.long
def test_the_ends_of_the_profile_set_lie_on_the_cutoff():
    data = drawn(25, 6, alpha=0.2, sigma=0.25, mu=25)[["count", "site", "effort"]]
    results, grid = fit_sites(ZINBM, data, True), np.linspace(-6, 6, 61)
    arrays = {name: values.to_numpy() for name, values in data.items()}
    for theta in np.ravel(results.theta_conf_set()):

        def minus(x, theta=theta):
            params = dict(
                zip(["pi", "eps", "nu", "alpha", "sigma"], x, strict=True), mu=theta * x[2]
            )
            return -family_oracle.group_loglikes(params, arrays, grid=grid).sum()

        bounds = [(0.01, 0.99)] * 2 + [(0.01, 50)] * 3
        best = optimize.minimize(minus, results.params.drop("mu"), bounds=bounds, tol=1e-11)
        assert_allclose(2 * (results.llf + best.fun), 3.841459, atol=1e-3)
