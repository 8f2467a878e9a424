"""What a controller makes of a load surge, which it can only measure."""

from dataclasses import replace

import numpy as np

from ems.protocol import Situation
from scenarios.site import series_key


def with_surges(situation: Situation) -> Situation:
    """The forecast with each measured surge going on until the next scheduled decision."""
    forecast = situation.forecast
    factors = {
        series_key(name, field): measured["surge"]
        for name, measured in situation.measurements.items()
        if measured.get("surge", 1.0) != 1
        for field in ("p_kw", "q_kvar")
    }
    if not factors:
        return situation
    steps = situation.until_s // situation.setting.clock.step_s - forecast.start

    def raised(series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return series | {
            key: series[key] * np.where(np.arange(series[key].shape[-1]) < steps, factor, 1.0)
            for key, factor in factors.items()
            if key in series
        }

    return replace(
        situation, forecast=replace(forecast, series=raised(forecast.series), point=raised(forecast.point))
    )
