"""Hidden classes: the integrated likelihood, the MILE, the sampler and empirical Bayes."""

from itertools import product

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate, signal, special, stats

from zipm_sm import ZIPM, PoissonMixture, PoissonRatio, Prior, ZIPMWarning, simulate
from zipm_sm._bayes.chains import effective_size, rhat

from . import oracles, tables


def build(data, model=ZIPM, unit=1.0, **options):
    return model(data["count"], groups=data["group"], exposure=data["exposure"] * unit, **options)


def tiny():
    return tables.tiny().rename(columns={"site": "group", "effort": "exposure"})


def two_modes():
    """Four groups at twice the rate of five others: theta is near 2, or near 1/2."""
    exposure = np.repeat([2, 1], [4 * 20, 5 * 20])
    data = simulate(9, 20, 0, 0, 5, 0.8, exposure, rng=0)
    return data.assign(exposure=1.0, focal=exposure == 2)


def class_count_weights(n_groups, shapes, most):
    """Return log g(j): the prior probability of one choice of j focal groups."""
    (a, b), j = shapes, np.arange(n_groups + 1)
    cut = special.betainc(a + j, b + n_groups - j, most) / special.betainc(a, b, most)
    return special.betaln(a + j, b + n_groups - j) - special.betaln(a, b) + np.log(cut)


def log_constant(data, shape, rate):
    count = data["count"]
    by_count = (count * np.log(data["exposure"]) - special.gammaln(count + 1)).sum()
    return (
        by_count
        + special.gammaln(count.sum() + shape)
        - special.gammaln(shape)
        + shape * np.log(rate)
    )


@pytest.mark.parametrize(
    ("days", "sites", "rates"),
    [(3, 6, (2, 0.3)), (20, 40, (10, 5)), (80, 80, (10, 5)), (2, 300, (3, 2))],
)
@pytest.mark.parametrize(("shapes", "shape", "rate"), [((1, 1), 0.1, 0.02), ((0.5, 3), 2, 1)])
def test_against_the_elementary_symmetric_formula(days, sites, rates, shapes, shape, rate):
    data = simulate(sites, days, 0.3, *rates, exposure=np.linspace(0.5, 2, days), rng=0)
    totals, each = data.groupby("group")["count"].sum(), data["exposure"].sum() / sites
    prior, j = Prior(pi=stats.beta(*shapes), nu_shape=shape, nu_rate=rate), np.arange(sites + 1)
    for theta in (0.02, 0.5, 1, 1.1, 2, 30):
        symmetric = np.append(0, np.full(sites, -np.inf))
        for total in totals:
            symmetric[1:] = np.logaddexp(symmetric[1:], symmetric[:-1] + total * np.log(theta))
        terms = class_count_weights(sites, shapes, 0.5) + symmetric
        terms -= (totals.sum() + shape) * np.log(each * (j * theta + sites - j) + rate)
        expected = special.logsumexp(terms) + log_constant(data, shape, rate)
        assert_allclose(
            build(data, PoissonMixture).integrated_loglike(theta, prior), expected, 0, 1e-4
        )


@pytest.mark.parametrize("focal", ["rare", "high"])
@pytest.mark.parametrize(("eps", "shape"), [((2, 1), 2), ((0.3, 0.2), 0.1), ((300, 100), 40)])
def test_against_enumeration(focal, eps, shape):
    data = tiny()
    count, group, exposure = (data[name].to_numpy() for name in ("count", "group", "exposure"))
    weights = class_count_weights(5, (1, 1), 0.5 if focal == "rare" else 1)
    for theta in (0.05, 0.5, 1, 4, 300)[2 * (focal == "high") :]:
        terms = []
        for y, z in product(product([0, 1], repeat=5), product([0, 1], repeat=(count == 0).sum())):
            kept, factor = np.ones(15), theta ** np.array(y)[group]
            kept[count == 0] = z
            by_eps = special.betaln(eps[0] + kept.sum(), eps[1] + 15 - kept.sum()) - special.betaln(
                *eps
            )
            by_nu = (count.sum() + shape) * np.log(exposure @ (kept * factor) + 1)
            terms.append(weights[sum(y)] + by_eps + count @ np.log(factor) - by_nu)
        found = build(data, focal=focal).integrated_loglike(theta, Prior(None, None, eps, shape, 1))
        assert_allclose(found, special.logsumexp(terms) + log_constant(data, shape, 1), 0, 1e-4)


def test_a_large_zero_inflated_table_against_a_plain_grid():
    data = simulate(40, 20, 0.25, 10, 5, 0.7, rng=0)
    model, best = build(data), build(data).fit().params
    nodes, weights = np.polynomial.legendre.leggauss(21)
    eps, nu = best["eps"] + 0.015 * np.arange(-7, 8), best["nu"] * np.exp(0.013 * np.arange(-7, 8))
    values = [[[model.loglike([(p + 1) / 4, e, 2 * v, v]) for p in nodes] for v in nu] for e in eps]
    values = np.array(values) + (stats.gamma.logpdf(nu, 2) + np.log(nu))[:, None]
    expected = special.logsumexp(values, b=weights / 2 * 0.015 * 0.013)
    assert_allclose(model.integrated_loglike(2, Prior(nu_shape=2, nu_rate=1)), expected, 0, 1e-4)


@pytest.mark.parametrize(
    ("data", "model"), [(tiny(), ZIPM), (tiny(), PoissonMixture), (two_modes(), ZIPM)]
)
def test_the_mile_is_the_global_maximum(data, model):
    model, prior = build(data, model), Prior(eps=(2, 1), nu_shape=2, nu_rate=1)
    with oracles.edges_allowed():
        mile = model.fit_mile(prior)
    assert mile.llf >= model.integrated_loglike(np.exp(np.linspace(-3, 3, 61)), prior).max()
    around = model.integrated_loglike(mile.theta * np.exp([-0.01, 0, 0.01]), prior)
    assert_allclose(around[0], around[2], atol=1e-5)
    assert_allclose(mile.theta_se, mile.theta / np.sqrt(around @ [-1e4, 2e4, -1e4]), rtol=0.01)


def test_the_mile_owns_up_to_a_second_mode_and_to_an_edge():
    with pytest.warns(ZIPMWarning, match="nearly as high"):
        assert "nearly as high" in oracles.notes(build(two_modes()).fit_mile().summary())
    with pytest.warns(ZIPMWarning, match="no peak"):
        assert build(simulate(20, 6, 0.2, 0, 5, 0.8, rng=0)).fit_mile().theta == 0


@pytest.mark.parametrize(
    ("data", "model", "focal", "theta", "pi"),
    [
        (two_modes(), ZIPM, "rare", None, None),
        (two_modes(), PoissonMixture, "rare", stats.uniform(0.2, 1.6), stats.beta(2, 2)),
        (two_modes(), ZIPM, "low", stats.lognorm(0.03, scale=0.9), stats.triang(0.3)),
        (tiny(), ZIPM, "high", stats.gamma(2), stats.beta(0.5, 0.5)),
        (tiny(), ZIPM, "rare", None, None),
    ],
)
def test_the_sampler_against_the_quadrature(data, model, focal, theta, pi):
    model, prior = build(data, model, focal=focal), Prior(theta, pi)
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
    model = build(two_modes())
    posterior = model.fit_bayes(rng=1)
    draws = posterior.draws
    assert draws.index.names == ["chain", "draw"] and draws.shape == (4000, 5)
    assert not draws["theta"].between(0.8, 1.25).any() and draws["pi"].max() < 0.5
    assert (draws["theta"] > 1).groupby("chain").mean().between(0.1, 0.9).all()
    assert draws.equals(model.fit_bayes(rng=1).draws)
    high = build(two_modes(), focal="high").fit().group_probs
    share = posterior.prob_theta_above(1)
    assert_allclose(posterior.group_probs, share * high + (1 - share) * (1 - high), atol=0.02)
    for words in ("R-hat", "ESS", "P(theta > 1)", "both sides of 1"):
        assert words in " ".join(posterior.summary().as_text().split())


def test_default_priors_do_not_depend_on_the_unit_of_exposure():
    def thetas(unit):
        data = two_modes()
        model, known = build(data, unit=unit), PoissonRatio(data["count"], data["focal"], unit)
        with oracles.edges_allowed():
            return [
                model.fit_mile().theta,
                model.integrated_loglike(2),
                model.fit_bayes(draws=300, rng=0).theta_median,
                model.fit().empirical_bayes().theta_mean,
                known.fit_mile().theta,
                known.fit().posterior().theta_mean,
            ]

    assert_allclose(thetas(1e-6), thetas(3600), rtol=1e-5)


def test_poor_chains_and_missing_means_are_reported():
    with pytest.warns(ZIPMWarning, match="chains are poor"):
        assert "poor" in build(tiny()).fit_bayes(draws=20, rng=0).summary().extra_txt
    for prior in (stats.halfcauchy(), stats.invweibull(0.8)):
        posterior = build(tiny()).fit_bayes(Prior(prior), rng=0)
        assert posterior.theta_mean == np.inf and "does not exist" in posterior.summary().as_text()
    assert build(tiny()).fit_bayes(Prior(stats.invweibull(1.5)), rng=0).theta_mean < np.inf


def test_diagnostics_on_known_series():
    noise = np.random.default_rng(0).normal(size=(4, 20_000))
    sticky = signal.lfilter([1], [1, -0.8], noise)
    assert_allclose([effective_size(noise), effective_size(sticky)], [80_000, 80_000 / 9], rtol=0.1)
    assert rhat(noise) < 1.001
    assert min(rhat(noise + np.eye(4, 1)), rhat(noise * (1 + 3 * np.eye(4, 1)))) > 1.05


def test_empirical_bayes_uses_the_last_e_step():
    data = tables.low_counts().rename(columns={"site": "group", "effort": "exposure"})
    results = build(data).fit()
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


def test_plot_posterior_shows_two_densities():
    model = build(two_modes())
    for posterior in (model.fit_bayes(rng=0), model.fit().empirical_bayes(1, 1)):
        figure, ax = pyplot.subplots()
        assert posterior.plot_posterior(ax) is figure
        assert [line.get_label() for line in ax.lines] == ["posterior", "prior"]
        theta, density = ax.lines[0].get_data()
        assert_allclose(integrate.trapezoid(density, np.log(theta)), 1, atol=0.01)
        pyplot.close(figure)


def test_refusals(fitted):
    model = fitted.model
    for call in (model.fit_mile, fitted.empirical_bayes):
        with pytest.raises(ValueError, match="cannot take covariates"):
            call()
    for arguments in ({"theta": stats.lognorm}, {"pi": 0.3}, {"eps": (1, 0)}, {"nu_rate": -1}):
        with pytest.raises(ValueError, match=next(iter(arguments))):
            Prior(**arguments)
    with pytest.raises(ValueError, match=r"no mass between 0 and 0\.5"):
        build(tiny()).fit_bayes(Prior(pi=stats.uniform(0.6, 0.2)))
    with pytest.warns(ZIPMWarning, match="prior.theta is not used"):
        build(two_modes()).fit().empirical_bayes(prior=Prior(stats.lognorm(1)))
