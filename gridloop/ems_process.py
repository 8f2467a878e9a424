"""The EMS in a process of its own, which mosaik starts and talks to over its socket protocol."""

import sys
from typing import Any

import mosaik_api_v3
import numpy as np
from loguru import logger

from ems.simulator import EmsSimulator
from gridloop.controller_choice import build_controller, import_plugins
from scenarios.loading import load_site
from scenarios.messages import ENTITY
from scenarios.uncertainty import Forecast

COMMAND = "%(python)s -m gridloop.ems_process %(addr)s"


def forecast_as_json(forecast: Forecast | None) -> list[Any] | None:
    if forecast is None:
        return None
    tables = [
        {key: values.tolist() for key, values in table.items()} for table in (forecast.series, forecast.point)
    ]
    return [forecast.start, forecast.probabilities.tolist(), *tables]


def _forecast_from_json(sent: list[Any] | None) -> Forecast | None:
    if sent is None:
        return None
    start, probabilities, *tables = sent
    series, point = ({key: np.array(values) for key, values in table.items()} for table in tables)
    return Forecast(start, np.array(probabilities), series, point)


class RemoteEms(mosaik_api_v3.Simulator):
    """Reads the case that the plant's process wrote out, and is then the usual EmsSimulator."""

    def __init__(self) -> None:
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {}})

    def init(self, sid: str, time_resolution: float = 1.0, **params: Any) -> dict[str, Any]:
        import_plugins(params["plugins"])
        site = load_site(params["case"], controller=params["controller"])
        controller = build_controller(params["controller"], site)
        self.ems = EmsSimulator(site.setting, params["first_step"], controller, params["state"])
        return self.ems.meta

    def create(self, num: int, model: str, **params: Any) -> list[dict[str, Any]]:
        return self.ems.create(num, model)

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        own = inputs[ENTITY]
        own["forecast"] = {source: _forecast_from_json(sent) for source, sent in own["forecast"].items()}
        return self.ems.step(time, inputs, max_advance)

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return self.ems.get_data(outputs)


if __name__ == "__main__":
    logger.disable("mosaik_api_v3")
    sys.exit(mosaik_api_v3.start_simulation(RemoteEms(), "gridloop's EMS", configure_logging=False))
