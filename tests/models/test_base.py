import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.base.model import GenericLikelihoodModel

from tests.fits import MODELS, NEVER_APPLY, walk
from zipm_sm import ZIPM, simulate


def test_results_never_change_and_assignments_are_never_ignored():
    data = simulate(60, 8, 0.2, 2, 8, 0.7, rng=0)
    model = ZIPM(data["count"], groups=data["group"])
    results, untouched = model.fit(), ZIPM(data["count"], groups=data["group"]).fit()
    model.focal = "High"
    assert model.focal == "high" and model.fit().theta > 1
    for one in (results, copy.deepcopy(results)):
        assert one.summary().as_text() == untouched.summary().as_text()
    with pytest.raises(ValueError, match="focal must be one of"):
        model.focal = "hihg"
    for name in ("endog", "exog", "exposure", "offset", "groups", "group_effect", "labels"):
        with pytest.raises(AttributeError, match="Build a new one"):
            setattr(model, name, data["exposure"])
    model.fit().remove_data()
    assert_allclose(results.resid, untouched.resid)


@pytest.mark.parametrize("kind", MODELS)
def test_walk_the_model(data, kind):
    model = MODELS[kind](data)
    results = model.fit()
    p, llf = results.params, results.llf
    labels = {"labels": "wet"} if kind == "known" else {}
    checks = {
        "endog_names": lambda a: (a, "y" if kind == "arrays" else "count"),
        "exog_names": lambda a: (len(a), len(p)),
        "fit": lambda f: (f(method="bfgs", maxiter=500, disp=0, start_params=p * 0.9).params, p),
        "from_formula": lambda f: (f("count ~ 1", data, **labels).endog, data["count"]),
        "hessian": lambda f: (np.linalg.inv(-f(p)), results.cov_params()),
        "information": lambda f: (f(p), -model.hessian(p)),
        "initialize": lambda f: (f() or model.df_resid, 240 - len(p)),
        "loglike": lambda f: (f(p), llf),
        "loglikeobs": lambda f: (f(p).sum(), llf),
        "nloglike": lambda f: (f(p), -llf),
        "predict": lambda f: (f(p), results.fittedvalues),
        "score": lambda f: (f(p) * results.bse, 0),
        "score_obs": lambda f: (f(p * 0.9).sum(axis=0), model.score(p * 0.9)),
    }
    walk(model, GenericLikelihoodModel, checks, NEVER_APPLY)
