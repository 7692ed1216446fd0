"""Classes that differ, and their number, through the public names."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.numdiff import approx_fprime

from tests import family_oracle, oracles, tables
from zipm_sm import ZINBM, ZIPM, NegativeBinomialMixture, PoissonMixture

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


def build(model, data, **options):
    return model.from_formula("count ~ 1", data, groups="group", **options)


@pytest.fixture(scope="module")
def unlike():
    scatter = {"eps": (0.9, 0.6), "alpha": (0.5, 0.1), "sigma": (0.4, 0.2)}
    return tables.classes_table(np.random.default_rng(0), 50, 6, [0.4, 0.6], [30, 4], **scatter)


@pytest.fixture(scope="module")
def three():
    rng = np.random.default_rng(0)
    return tables.classes_table(rng, 45, 5, [0.5, 0.3, 0.2], [3, 12, 45], sigma=0)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(("n_classes", "by_class"), [(1, False), (2, True), (3, ["alpha"])])
def test_the_fit_is_a_maximum_of_the_oracle(unlike, three, n_classes, by_class):
    data = three if n_classes == 3 else unlike
    options = {"n_classes": n_classes, "by_class": by_class, "group_effect": n_classes < 3}
    model = build(ZINBM, data, **options)
    results = model.fit()
    columns = {"count": data["count"].to_numpy(), "site": data["group"].to_numpy()}

    def oracle(values):
        params = dict(zip(results.params.index, values, strict=True))
        return family_oracle.group_loglikes(params, columns, grid=np.linspace(-8, 8, 161)).sum()

    params = results.params.to_numpy()
    assert_allclose(oracle(params), results.llf, atol=1e-5)
    assert np.abs(approx_fprime(params, oracle, centered=True) * results.bse).max() < 1e-3
    numerical = approx_fprime(params, model.score, centered=True)
    assert_allclose(model.hessian(params), numerical, rtol=1e-4, atol=1e-3)
    assert_allclose(results.cov_params(), np.linalg.inv(-numerical), rtol=1e-3, atol=1e-7)


def test_the_profile_by_class_is_the_oracles(unlike):
    results = build(ZIPM, unlike, by_class=True, focal="high").fit()
    columns = {"count": unlike["count"].to_numpy(), "site": unlike["group"].to_numpy()}
    [ends] = results.theta_conf_set()
    for theta in ends:

        def minus(x, theta=theta):
            params = dict(zip(("pi", "eps[focal]", "eps[other]", "nu"), x, strict=True))
            return -family_oracle.group_loglikes({**params, "mu": theta * x[3]}, columns).sum()

        start = results.params.drop("mu")
        best = optimize.minimize(minus, start, bounds=[(0.01, 0.99)] * 3 + [(1, 9)], tol=1e-13)
        assert_allclose(results.llf + best.fun, 1.92073, atol=1e-3)


def test_swapping_the_classes_swaps_their_scatter(unlike):
    high, low = (build(ZINBM, unlike, by_class=True, focal=f).fit() for f in ("high", "low"))
    for name in ("eps", "alpha"):
        own = [f"{name}[focal]", f"{name}[other]"]
        assert_allclose(high.params[own], low.params[own[::-1]], rtol=1e-5)
    assert high.params["eps[focal]"] > high.params["eps[other]"] + 0.2
    lost = high.predict(unlike[:1], "prob-lost")
    expected = (
        1 - high.params[["eps[focal]", "eps[other]"]] @ high.class_frame()["share"].to_numpy()
    )
    assert_allclose(lost, expected)


def test_each_class_reaches_its_edge_by_itself():
    data = tables.classes_table(np.random.default_rng(0), 30, 6, [0.5, 0.5], [40, 4], (1, 0.6))
    results = build(ZINBM, data, by_class=["eps"], focal="high").fit()
    assert results.params["eps[focal]"] == 1 and np.isnan(results.bse["eps[focal]"])
    assert results.bse.drop("eps[focal]").notna().all()
    assert "eps[focal] is 1" in oracles.notes(results.summary(profile=False))


@pytest.mark.long
def test_the_rest_of_the_results_work_by_class(unlike):
    model = build(ZINBM, unlike, by_class=True, focal="high")
    results = model.fit(cov_type="robust")
    _, spread, _ = results.bootstrap(30, rng=0)
    assert_allclose(spread, model.fit().bse, rtol=0.5)
    posterior = model.fit_bayes(draws=300, rng=0)
    assert (
        np.abs(posterior.draws[results.params.index].mean() - results.params) < results.bse
    ).all()
    plan = results.plan_survey(20, 4, nrep=3, rng=0)
    assert f"{results.params['alpha[focal]']:.3g}" in plan.summary().extra_txt


@pytest.mark.long
def test_three_classes(three):
    results = build(ZINBM, three, n_classes=3).fit()
    frame, ratios, covariance = (
        results.class_frame(),
        results.rate_ratios(0.1),
        results.cov_params(),
    )
    members = three.groupby("group")["member"].first()
    assert frame["groups"].tolist() == members.value_counts().sort_index().tolist()
    assert (results.group_frame()["class"] == members + 1).all()
    assert (frame["rate_lower"] < [3, 12, 45]).all() and (frame["rate_upper"] > [3, 12, 45]).all()
    rates = results.params[["rate[3]", "rate[1]"]]
    gradient = [1, -1] / rates
    error = np.sqrt(gradient @ covariance.loc[rates.index, rates.index] @ gradient)
    expected = (
        rates.iloc[0]
        / rates.iloc[1]
        * np.array([1, error, *np.exp(np.array([-1, 1]) * 1.644854 * error)])
    )
    assert_allclose(ratios.loc[3, 1], expected, rtol=1e-5)
    assert "rate[3] / rate[1]" in results.summary().as_text()
    assert_allclose(results.bootstrap(20, rng=0)[0], results.params, rtol=0.2)
    assert_allclose(pickle.loads(pickle.dumps(results)).rate_ratios(), results.rate_ratios())
    assert results.test_mixture(9, rng=0).pvalue == 0.1
    for plot in (results.plot_groups, results.plot_rootogram, results.plot_residuals):
        assert np.isfinite(plot().axes[0].get_ylim()).all()


@pytest.mark.parametrize("n_classes", [1, 3])
def test_what_needs_two_classes_refuses(three, n_classes):
    results = build(ZIPM, three, n_classes=n_classes).fit()
    for ask in (
        lambda: results.theta,
        results.theta_conf_int,
        results.theta_conf_set,
        results.compare_models,
        results.model.fit_bayes,
        lambda: results.plan_survey(10, 4),
    ):
        with pytest.raises(ValueError, match="two classes"):
            ask()
    with pytest.raises(ValueError, match="labels"):
        build(ZIPM, three, n_classes=n_classes, labels=three["member"] == 0)


@pytest.mark.long
def test_a_class_too_many_is_said_to_be_so():
    results = PoissonMixture([2, 3, 2, 3, 40, 41, 40, 41], n_classes=3).fit()
    assert_allclose(results.llf, PoissonMixture([2, 3, 2, 3, 40, 41, 40, 41]).fit().llf)
    assert results.bse[:2].tolist() != results.bse[:2].tolist()  # NaN
    assert "n_classes=2" in oracles.notes(results.widen().summary())


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ZIPM, {"by_class": ["alpha"]}, "alpha"),
        (ZIPM, {"by_class": ["psi"]}, "psi"),
        (ZIPM, {"n_classes": 7}, "n_classes"),
        (ZIPM, {"n_classes": 2.5}, "n_classes"),
        (NegativeBinomialMixture, {"n_classes": 3, "focal": "high"}, "focal"),
    ],
)
def test_bad_choices_are_refused(three, model, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build(model, three, **options)


def test_single_counts_cannot_tell_each_class_its_losses(three):
    with pytest.raises(ValueError, match="eps"):
        ZIPM(three["count"], by_class=["eps"])


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_one_class_takes_one_group():
    count = np.random.default_rng(0).poisson(7, 50)
    results = PoissonMixture(count, groups=["a"] * 50, n_classes=1).fit()
    assert_allclose([*results.params, *results.bse], [count.mean(), np.sqrt(count.mean() / 50)])
    wide = results.widen()
    assert wide.params[-1] == 0 and wide.compare_classes().chosen == 1
    assert "single group" in str(wide.conclusion()) and wide.conclusion().kind == "undetermined"
