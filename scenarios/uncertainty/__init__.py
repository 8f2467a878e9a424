"""Forecasts and their scenarios, made from the true series and a model of the forecast error."""

from scenarios.uncertainty.forecast import Forecast, issue_forecast
from scenarios.uncertainty.spec import Driver, UncertaintySpec
from scenarios.uncertainty.truth import Truth

__all__ = ["Driver", "Forecast", "Truth", "UncertaintySpec", "issue_forecast"]
