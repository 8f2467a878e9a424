import pytest
from case_keys import all_keys, stated_keys
from exact_sites import exact_site
from random_cases import assert_physical, check_seed
from rare_keys import rare_case

import gridloop
from scenarios.loading import parse_case

READ_FROM_FILES = (
    *("ChargingFile.", "FileSeries.", "TableOptions.", "TariffFile.", "TimeOptions.", "TimedSeries."),
    *("EvSpec.events", "GridSpec.tariff", "WeatherSpec.file"),
)
NO_BEARING_ON_A_RUN = (
    *("Case.currency", "Case.description", "Case.format", "Case.name"),
    *("Case.discount_rate", "DeviceSpec.investment", "Investment."),  # for sweeps
    *("LoadError.distribution", "PriceError.distribution", "TempError.distribution"),  # each has one value
)
DEPEND_ON_THE_MACHINE = "EmsSpec.deadline", "EmsSpec.solver", "EmsSpec.time_limit"


def test_the_random_cases_use_every_key():
    cases = (draw(seed) for seed in range(40) for draw in (rare_case, exact_site))
    unused = all_keys() - {key for case in cases for key in stated_keys(parse_case(case))}
    exempt = READ_FROM_FILES + NO_BEARING_ON_A_RUN + DEPEND_ON_THE_MACHINE
    assert not sorted(key for key in unused if not key.startswith(exempt))


# 30 is a hard search that would take a tenth of the tests' time; the soak runs it. 104: a lot that can do nothing.
@pytest.mark.parametrize("seed", [*range(20), 104])
def test_a_random_case_stays_physical(seed):
    assert check_seed(seed).summary["solves"] > 0


@pytest.mark.parametrize("seed", [*range(20, 29), *range(31, 39)])
def test_so_does_one_with_rare_keys(seed):
    assert_physical(gridloop.run(rare_case(seed)))


@pytest.mark.parametrize("seed", [*range(8), 15])  # 15: a standby set is starting as the grid returns
def test_a_random_case_with_line_faults_agrees_with_runpp(seed):
    assert check_seed(seed, faults=True).summary["solves"] > 0
