import pytest
from random_cases import check_seed


@pytest.mark.parametrize("seed", [*range(40), 104])  # 104: a lot whose cars can do nothing
def test_a_random_case_stays_physical(seed):
    assert check_seed(seed).summary["solves"] > 0
