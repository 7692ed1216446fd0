import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from tests import family_oracle
from tests.fits import fit_sites
from zipm_sm import ZINBM


def test_predictions_follow_the_probabilities(thirty_sites):
    results, counts = fit_sites(ZINBM, thirty_sites, True, True, "count ~ temp"), np.arange(700)
    new = thirty_sites.iloc[:3]
    prob = results.predict(new, "prob", y_values=counts).to_numpy()
    for count in (0, 4, 40):
        alone = new.assign(count=count, site=range(3))
        expected = family_oracle.group_loglikes(results.params.to_dict(), alone)
        assert_allclose(prob[:, count], np.exp(expected), rtol=1e-6)
    mean = prob @ counts
    assert_allclose(results.predict(new), mean, rtol=1e-6)
    assert_allclose(results.predict(new, "var"), prob @ counts**2 - mean**2, rtol=1e-5)
    ax = results.plot_rootogram().axes[0]
    expected = results.predict(which="prob-zero").sum()
    assert_allclose(ax.lines[0].get_ydata()[0] ** 2, expected, rtol=1e-6)
    pyplot.close("all")


@pytest.mark.long
def test_probabilities_do_not_depend_on_how_many_are_asked_for(thirty_sites):
    results, counts = fit_sites(ZINBM, thirty_sites, True, False, "count ~ temp"), np.arange(120)
    together = results.get_distribution().pmf(counts[:, None])
    assert together.size > 2**14
    assert_allclose(together[-1], results.predict(which="prob", y_values=[119])[119], rtol=1e-6)
