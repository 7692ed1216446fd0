"""A class that gives only zeros by its own alpha or eps, at any place in the order of the rates."""

import numpy as np
import pytest

from tests.tables import classes_table
from zipm_sm import ZIPM, NegativeBinomialMixture

pytestmark = pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")


@pytest.mark.parametrize(("model", "own"), [(NegativeBinomialMixture, "alpha"), (ZIPM, "eps")])
def test_a_silent_class_may_come_first_second_or_last(model, own):
    data = classes_table(np.random.default_rng(0), 60, 8, [0.2, 0.3, 0.5], [0, 5, 40], sigma=0)
    results = model(data["count"], groups=data["group"], n_classes=3, by_class=[own]).fit()
    limits, params = results.conf_int(method="profile"), results.params
    assert params["rate[1]"] < 1e-3 and limits.loc["rate[3]", 1] == np.inf
    # If it comes last, the first two are the classes with events.
    assert limits.loc["rate[1]", 1] > params["rate[2]"]
    assert limits.loc["rate[2]", 1] > params["rate[3]"]
    assert limits.loc["pi[2]", 1] > params["pi[3]"]
    assert limits.loc["pi[3]", 0] < 1 - params["pi[2]"] - params["pi[3]"]


def test_with_a_common_alpha_it_must_come_first():
    data = classes_table(np.random.default_rng(0), 60, 8, [0.2, 0.3, 0.5], [0, 5, 40], sigma=0)
    results = NegativeBinomialMixture(data["count"], groups=data["group"], n_classes=3).fit()
    upper = results.conf_int(method="profile")[1]
    assert upper["rate[1]"] < 0.1 and upper["rate[3]"] < 50
