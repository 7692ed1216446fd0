import pytest

from tests.sweep_rules import broken_rules
from tests.sweep_tables import draw_case


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::zipm_sm.ZIPMWarning")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 9, 15, 19, 23])
def test_any_options_obey_every_rule(seed):
    case = draw_case(seed, most_groups=20)
    assert broken_rules(case, case.model().fit(cov_type=case.cov_type)) == []
