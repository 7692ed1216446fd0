import pytest

from tests.sweep_rules import broken_rules


@pytest.mark.parametrize("seed", range(16))
def test_any_options_obey_every_rule(seed):
    assert broken_rules(seed, most_groups=20) == []
