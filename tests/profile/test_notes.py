import numpy as np
import pytest

from tests import oracles, tables
from tests.fits import fit_high
from zipm_sm import ZIPM, NegativeBinomialMixture


@pytest.mark.parametrize("higher_rate", [8, 24])
@pytest.mark.parametrize(
    ("model", "name", "truth"),
    [
        (ZIPM, "eps", {"eps": (0.95, 0.3), "alpha": 0}),
        (NegativeBinomialMixture, "alpha", {"eps": 1, "alpha": (0.02, 1.5)}),
    ],
)
def test_a_set_that_includes_1_names_what_else_differs(model, name, truth, higher_rate):
    rng = np.random.default_rng(0)
    data = tables.classes_table(rng, 40, 12, (0.5, 0.5), (higher_rate, 8), sigma=0, **truth)
    notes = oracles.notes(fit_high(data, model, by_class=[name]).summary())
    assert ("includes 1" in notes) == (higher_rate == 8)
    assert (f"also differ in {name}." in notes) == (higher_rate == 8)
