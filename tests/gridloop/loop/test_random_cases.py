import pytest
from random_cases import check_seed


@pytest.mark.parametrize("seed", [*range(40), 104])  # 104: a lot whose cars can do nothing
def test_a_random_case_stays_physical(seed):
    assert check_seed(seed).summary["solves"] > 0


@pytest.mark.parametrize("seed", range(8))
def test_a_random_case_with_line_faults_agrees_with_runpp(seed):
    assert check_seed(seed, faults=True).summary["solves"] > 0
