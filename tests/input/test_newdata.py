import numpy as np
import statsmodels.api as sm

from zipm_sm import ZIPM


def test_a_flat_list_is_one_row_if_it_has_the_width_of_the_fit(data):
    count, site, temp = (data[name].to_numpy() for name in ("count", "site", "temp"))
    for exog, row in ((sm.add_constant(temp), [1, 2]), (np.column_stack([temp, temp**2]), [2, 4])):
        results = ZIPM(count, exog, site).fit()
        assert results.predict(row).tolist() == results.predict([row]).tolist()
    assert len(ZIPM(count, temp, site).fit().predict([1, 2])) == 2
