"""The meter at the grid connection: energy, emissions and the demand charge."""

from typing import Any

from scenarios.site import Setting
from sims.devices.base import Report


class Meter:
    """State: the month's `peak_kw` so far, and `interval_kwh` imported in the running metering interval."""

    def __init__(self, setting: Setting) -> None:
        self.grid, self.clock = setting.case.grid, setting.clock
        self.interval_s = setting.metering_steps * self.clock.step_s
        charge = self.grid.demand_charge
        self.state: dict[str, Any] = {"peak_kw": charge.peak_so_far_kw, "interval_kwh": 0.0} if charge else {}

    def read(self, time_s: float, grid_kw: float, buy_per_kwh: float, sell_per_kwh: float) -> Report:
        import_kwh, export_kwh = max(grid_kw, 0.0) * self.clock.step_h, max(-grid_kw, 0.0) * self.clock.step_h
        costs = {"grid_import": buy_per_kwh * import_kwh, "grid_export": -sell_per_kwh * export_kwh}
        if charge := self.grid.demand_charge:
            interval_s, end_s = self.interval_s, time_s + self.clock.step_s
            interval_kwh = self.state["interval_kwh"] + import_kwh
            peak_kw = max(self.state["peak_kw"], interval_kwh * 3600 / interval_s)
            costs["demand_charge"] = charge.per_kw * (peak_kw - self.state["peak_kw"])
            same_month = self.clock.day(end_s).month == self.clock.day(time_s).month
            same_interval = same_month and end_s % interval_s > 0
            self.state = {"peak_kw": peak_kw * same_month, "interval_kwh": interval_kwh * same_interval}
        return Report(
            costs=costs,
            totals={"import_kwh": import_kwh, "export_kwh": export_kwh},
            emissions_kg=self.grid.emissions_kg_per_kwh.of(import_kwh),
        )
