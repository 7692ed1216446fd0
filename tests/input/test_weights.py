import numpy as np
import pytest

from zipm_sm import ZIPM


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1, 2.5, 2.5], "fractional"),
        ([1, 1, -1, -1], "negative"),
        ([1, 1, 1e13, 1e13], "limit of 1e12"),
        ([1, 1, 0, 2], "varies within group 'b'"),
        ([0, 0, 0, 0], "no counts to fit"),
        ([1, 1, np.nan, np.nan], "missing"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        ZIPM([1, 2, 8, 9], groups=list("aabb"), freq_weights=weights)
