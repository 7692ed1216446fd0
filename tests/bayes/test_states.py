from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from zipm_sm import ZINBM, ZIPM, PoissonMixture, Prior, simulate

pytestmark = pytest.mark.filterwarnings("ignore:The chains mix poorly")


PRIOR = Prior(stats.lognorm(0.7), eps=(6, 2), nu_shape=4, nu_rate=2, psi=(5, 2), slopes=0.4)


PRIOR = replace(PRIOR, alpha=stats.expon(0, 0.3), sigma=stats.halfnorm(0, 0.4))


@pytest.fixture(scope="module")
def data():
    data = simulate(5, 3, 0.4, 5, 2, 0.8, rng=1, alpha=0.2, sigma=0.3, psi=0.8)
    return data.assign(x=stats.zscore(np.cos(data.index.to_numpy())))


@pytest.mark.long
def test_the_widest_model_against_weighted_draws_from_the_prior(data):
    rng, size = np.random.default_rng(0), 40_000
    names = ("theta", "alpha", "sigma")
    drawn = {name: getattr(PRIOR, name).rvs(size, random_state=rng) for name in names}
    drawn |= {"pi": rng.uniform(0, 0.5, size), "nu": rng.gamma(4, 0.5, size)}
    drawn |= {"eps": rng.beta(6, 2, size), "psi": rng.beta(5, 2, size)}
    drawn["x"] = rng.normal(0, 0.4, size)
    nodes, weights = special.roots_hermitenorm(11)
    d, likelihood = {name: values[:, None] for name, values in drawn.items()}, 1.0
    for _, site in data.groupby("group"):
        occupied = 0
        for share, rate in ((d["pi"], d["theta"] * d["nu"]), (1 - d["pi"], d["nu"])):
            product = share * weights / weights.sum()
            for count, x in zip(site["count"], site["x"], strict=True):
                mean = rate * np.exp(d["x"] * x + d["sigma"] * nodes)
                kept = stats.nbinom.pmf(count, 1 / d["alpha"], 1 / (1 + d["alpha"] * mean))
                product = product * (d["eps"] * kept + (1 - d["eps"]) * (count == 0))
            occupied += product.sum(axis=1)
        likelihood *= drawn["psi"] * occupied + (1 - drawn["psi"]) * (not site["count"].any())

    options = {"group_effect": True, "empty_groups": True}
    model = ZINBM.from_formula("count ~ x", data, groups="group", **options)
    posterior = model.fit_bayes(PRIOR, draws=1500, rng=0)
    effective = likelihood.sum() ** 2 / (likelihood**2).sum()
    for name, values in drawn.items():
        shares = np.array([0.05, 0.5, 0.95])
        limits = posterior.draws[name].quantile(shares).to_numpy()
        below = np.average(values[:, None] < limits, axis=0, weights=likelihood)
        error = np.sqrt(shares * (1 - shares) * (1 / effective + 1 / posterior.ess[name]))
        assert (abs(below - shares) < 4 * error).all(), name
    assert min(effective, posterior.ess.min()) > 400


@pytest.mark.long
def test_units_do_not_change_the_posterior(data):
    def draws(frame):
        parts = {"groups": "group", "exposure": "exposure", "eps_formula": "x"}
        return ZIPM.from_formula("count ~ x", frame, **parts).fit_bayes(draws=200, rng=0).draws

    plain, changed = draws(data), draws(data.assign(x=50 * data["x"] + 7, exposure=1e3))
    assert_allclose(changed[["theta", "eps"]].median(), plain[["theta", "eps"]].median(), rtol=1e-3)
    assert_allclose(50 * changed["x"].median(), plain["x"].median(), atol=1e-3)


@pytest.mark.long
def test_every_option_at_once_agrees_with_the_fit_on_much_data():
    data = simulate(150, 5, 0.3, 12, 3, 0.8, rng=0, alpha=0.1, psi=0.85)
    rng = np.random.default_rng(1)
    data = data.assign(x=rng.normal(size=750), z=rng.normal(size=750), w=np.cos(data["group"]))
    data = data.assign(known=data["focal"].astype("boolean").where(data["group"] < 20), n=2)
    parts = {"theta_formula": "x + z", "pi_formula": "w", "eps_formula": "x + z + w"}
    options = {"labels": "known", "freq_weights": "n", "empty_groups": True, **parts}
    model = ZINBM.from_formula("count ~ x + z + w", data, groups="group", **options)
    results, posterior = model.fit(), model.fit_bayes(draws=400, rng=0)
    draws = posterior.draws[results.params.index]
    assert len(results.params) == 15 and posterior.ess.min() > 200
    assert (abs(draws.median() - results.params) < 0.4 * results.bse).all()
    assert_allclose(draws.std(), results.bse, rtol=0.2)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Estimated shape parameter")
def test_arviz():
    az = pytest.importorskip("arviz")
    data = simulate(20, 4, 0.3, 9, 2, rng=0)
    model = PoissonMixture.from_formula("count ~ 1", data, groups="group")
    posterior = model.fit_bayes(draws=200, chains=2, rng=0)
    exported = posterior.to_arviz()
    means = az.summary(exported, round_to=8)["mean"]
    assert_allclose(means[posterior.draws.columns], posterior.draws.mean(), rtol=1e-6)
    params = posterior.draws.loc[(1, 7), model.exog_names]
    assert_allclose(exported.log_likelihood["counts"][1, 7], model.loglikeobs(params))
    assert abs(az.loo(exported).iloc[0] + model.fit().aic / 2) < 2
    assert "Posterior" in repr(posterior)
