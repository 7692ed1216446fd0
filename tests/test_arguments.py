from functools import partial

import numpy as np
import pytest

from zipm_sm import ZIPM, simulate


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
