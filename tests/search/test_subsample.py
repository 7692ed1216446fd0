import numpy as np
import pytest
from numpy.testing import assert_allclose

from zipm_sm import ZIPM, PoissonMixture, simulate
from zipm_sm._search import search as searching
from zipm_sm._search.search import on_a_subsample


def large_tables():
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.5, 2, 15_000)
    data = simulate(5000, 3, 0.3, 2.4, 2, 0.8, exposure, rng=1)
    data.loc[:2, "count"] = 80  # one group, which a random sample would miss, is the second class
    yield ZIPM(data["count"], groups=data["group"], exposure=exposure)
    genes = rng.poisson(rng.lognormal(5, 2, 15_000) * exposure)
    yield PoissonMixture(genes, exposure=exposure)


@pytest.mark.long
@pytest.mark.parametrize("model", list(large_tables()))
def test_a_sample_reaches_what_a_search_of_all_the_data_does(model, monkeypatch):
    sampled, after_sample = [], searching._after_sample
    monkeypatch.setattr(
        searching, "_after_sample", lambda *a: sampled.append(a) or after_sample(*a)
    )
    full = model.fit(n_starts=20)
    sampled[:] = [one for one in sampled if one[0].family.n_classes == 2]
    assert not sampled and full.mle_retvals["n_starts"] == 20
    assert_allclose(model.fit().llf, full.llf, rtol=1e-12)
    assert sampled


def test_the_sample_stands_for_the_whole_table():
    exposure = np.random.default_rng(0).uniform(0.5, 2, 20_000)
    data = simulate(5000, 4, 0.1, 9, 3, 0.8, exposure, rng=2)
    model = ZIPM(data["count"], groups=data["group"], exposure=exposure)
    sample = on_a_subsample(model._spec.working)
    assert sample.counts.n_groups < 1100 and sample.counts.weight.sum() == 5000
    sampled = sample.parameters.to_params(searching.search(sample).points[0])
    assert_allclose(sampled, model.fit().params, rtol=0.03)
