import pytest

from tests.fits import long
from tests.sweep_rules import broken_rules
from tests.sweep_tables import draw_case


@pytest.mark.quick_cases(1)
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 9, 19, *map(long, (4, 6, 15, 23))])
def test_any_options_obey_every_rule(seed):
    case = draw_case(seed, most_groups=20)
    assert broken_rules(case, case.model().fit(cov_type=case.cov_type)) == []
