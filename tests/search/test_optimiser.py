import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests import tables
from tests.sweep_rules import AGREEMENT, written_out
from tests.sweep_tables import hard_case
from zipm_sm import PoissonMixture
from zipm_sm._search.boundary import unconstrained
from zipm_sm._search.optimiser import NO_EM, Optimiser


@pytest.mark.parametrize("log_rate", [-200, -120, 120, 200])
def test_no_start_ends_at_an_impossible_likelihood(log_rate):
    """A class whose rate is 0 on one side of a covariate's value, and immense on the other."""
    rng = np.random.default_rng([13, 108])
    data = tables.varied_table(rng)
    model = PoissonMixture.from_formula("count ~ x", data, groups="site", theta_formula="x")
    working = model._spec.working
    starts = np.array([[-1.6, log_rate, 3.8, 0.05, slope] for slope in (-240, -150, 150, 240)])
    ends = Optimiser()(working.likelihood, starts, unconstrained(working.parameters, 4))
    assert_allclose(ends.loglike, working.likelihood.loglike(ends.points), rtol=0, atol=1e-6)
    assert (ends.loglike + working.constant <= model.fit().llf + 1e-6).all()
    assert (np.abs(working.likelihood.score(ends.points).gradient[ends.converged]) < 0.1).all()


@pytest.mark.parametrize("gap", [1e-2, 1e-3])
def test_a_run_goes_on_while_a_steeper_separation_gains(gap):
    """The two groups next to the cut are so close that a change of 1 in the slope gains little."""
    w = np.r_[-np.linspace(1, gap, 4), np.linspace(gap, 1, 4)]
    data = pd.DataFrame({"w": w, "count": np.where(w > 0, 60, 3)})
    working = PoissonMixture.from_formula("count ~ 1", data, pi_formula="w")._spec.working
    start = np.array([[0, np.log(60), np.log(3), 0.5 / gap]])
    optimiser = Optimiser(NO_EM, tol=1e-2)
    end = optimiser(working.likelihood, start, unconstrained(working.parameters, 1))
    supremum = stats.poisson.logpmf(data["count"], data["count"]).sum()
    assert end.loglike[0] + working.constant > supremum - 0.05


@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_starts_that_tie_on_a_plateau_do_not_all_give_way_to_each_other():
    assert hard_case("plateau").model().fit().converged


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
def test_an_early_failed_step_does_not_make_the_end_less_exact():
    """Here sigma is near 0, where its standard error shows any distance from the maximum."""
    case = hard_case("sigma_near_zero")
    assert_allclose(written_out(case).fit().bse, case.model().fit().bse, **AGREEMENT)
