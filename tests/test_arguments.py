from functools import partial

import numpy as np
import pytest

from zipm_sm import ZIPM, PoissonMixture, ZIPMWarning, simulate


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.bootstrap(10**9),
        lambda r: r.test_mixture(10**6),
        lambda r: r.theta_conf_int(method="bootstrap", nrep=10**400),
        lambda r: r.model.fit(n_starts=10**5),
        lambda r: r.model.fit_bayes(draws=10**6),
        lambda r: r.model.fit_bayes(chains=10**4),
        lambda r: r.predict(which="prob", y_values=range(10**12)),
        lambda r: r.get_prediction(which="prob", y_values=np.arange(10**7), average=True),
        lambda r: simulate(10**6, 10**6, 0.3, 1, 2),
    ],
)
def test_limits(data, call):
    with pytest.raises(ValueError, match="above the limit"):
        call(ZIPM(data["count"], groups=data["site"]).fit())


@pytest.mark.parametrize(
    ("keyword", "answer"),
    [
        ("ziformula", "eps_formula.*signs reversed"),
        ("dispformula", "cannot have covariates"),
        ("concomitant", "pi_formula"),
        ("family", "ZINBM and NegativeBinomialMixture are NB2"),
    ],
)
def test_another_tools_keyword_gets_ours_or_a_no(data, keyword, answer):
    for build in (ZIPM, partial(ZIPM.from_formula, "count ~ 1")):
        with pytest.raises(TypeError, match=answer):
            build(data, **{keyword: "~ temp"})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: r.conf_int(cols=[99], method="profile"), "cols must hold"),
        (lambda r: r.conf_int(cols=[1.5]), "cols must hold"),
        (lambda r: r.cov_params(column=[99]), "column must hold"),
        (lambda r: r.summary(profile="False"), "profile must be True or False"),
        (lambda r: r.get_prediction(average="no"), "average must be True or False"),
        (lambda r: r.model.fit(use_t="no"), "use_t must be True or False"),
        (lambda r: r.simulate(conditional="no"), "conditional must be True or False"),
        (lambda r: r.theta_conf_set([0.05]), "alpha must lie"),
        (lambda r: r.summary(alpha=[0.05]), "alpha must lie"),
        (lambda r: r.get_prediction(wich="mean"), "^get_prediction has no keyword"),
        (lambda r: r.simulate(newdata={"x": [1]}), "^(?!.*predict)"),
    ],
)
def test_a_bad_argument_is_named(wet_fit, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(wet_fit)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda r: r.predict(y_values=[1]), "y_values"),
        (lambda r: r.get_prediction(agg_weights=2), "agg_weights"),
        (lambda r: r.theta_conf_int(rng=0), "rng"),
        (lambda r: r.info_criteria("tic", 1), "dk_params"),
        (lambda r: r.wald_test_terms(scalar=False), "scalar"),
        (lambda r: r.model.fit(r.params, n_starts=9), "n_starts"),
        (lambda r: PoissonMixture([1, 2, 9], by_class=True), "by_class"),
    ],
)
def test_an_argument_without_an_effect_gets_a_warning(wet_fit, call, name):
    with pytest.warns(ZIPMWarning, match=f"^{name} has no effect"):
        call(wet_fit)


def test_no_columns_give_no_limits(wet_fit):
    assert wet_fit.conf_int(cols=[], method="profile").shape == (0, 2)
