import numpy as np
import pytest
from scipy import stats

from scenarios.uncertainty.marginals import beta_factor, relative_factor
from scenarios.uncertainty.spec import WindError

SCORES, WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
Z = np.linspace(-3, 3, 13)


def wind(distribution, sd, scores, growth=1.0, is_speed=False):
    model = WindError(sd=sd, distribution=distribution)
    return relative_factor(model, scores[:, None], np.array([growth]), is_speed)[:, 0]


@pytest.mark.parametrize("distribution", ["normal", "weibull", "rayleigh"])
@pytest.mark.parametrize("growth", [0.01, 0.5, 1.0])
def test_wind_factors_have_mean_one_and_the_given_sd(distribution, growth):
    power, speed = (wind(distribution, 0.2, SCORES, growth, is_speed) for is_speed in (False, True))
    assert [WEIGHTS @ power, WEIGHTS @ speed] == pytest.approx([1, 1])
    assert np.sqrt(WEIGHTS @ (power - 1) ** 2) == pytest.approx(0.2 * growth, rel=1e-3)
    assert np.sqrt(WEIGHTS @ (speed - 1) ** 2) == pytest.approx(0.2 * growth / 3, rel=0.1)


def test_weibull_with_sd_one_is_exponential():
    assert wind("weibull", 1.0, Z) == pytest.approx(stats.expon.ppf(stats.norm.cdf(Z)))


def test_rayleigh_without_sd_is_the_rayleigh_speed_and_its_cube():
    speed = stats.rayleigh(scale=np.sqrt(2 / np.pi)).ppf(stats.norm.cdf(Z))
    assert wind("rayleigh", None, Z, is_speed=True) == pytest.approx(speed)
    assert wind("rayleigh", None, Z) == pytest.approx(speed**3 * np.pi / 6)  # energy pattern factor 6/π


def test_beta_is_fitted_by_its_moments_and_never_u_shaped():
    # Beta(2, 3) has mean 0.4 and sd 0.2. At mean 0.9, sd 0.45 is impossible, and α + β stops at 2.
    factor = beta_factor(np.array([0.4, 0.9, 0.0, 1.0]), np.full(4, 0.5), np.tile(Z[:, None], 4))
    assert 0.4 * factor[:, 0] == pytest.approx(stats.beta(2, 3).ppf(stats.norm.cdf(Z)))
    assert 0.9 * factor[:, 1] == pytest.approx(stats.beta(1.8, 0.2).ppf(stats.norm.cdf(Z)))
    assert (factor[:, 2:] == 1).all()
