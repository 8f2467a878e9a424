"""Why cars fell behind their targets in a slice."""

import numpy as np

from scenarios.devices.ev import EvSpec
from scenarios.site import Setting
from sims.metering.reading import Reading

_BINDS = 0.98  # of a limit


def why_cars_fall_behind(setting: Setting, name: str, reading: Reading, present: int) -> str:
    """One of island, chargers, import and order; or `branch NAME` or `bus NAME`."""
    spec, network = setting.devices[name], reading.network
    assert isinstance(spec, EvSpec)
    if np.sum(network.settled[name].p_kw) >= _BINDS * spec.active_limit * spec.charge_kw:
        return "chargers"
    if network.topology.off_grid[setting.positions[name]].any():
        return "island"
    if reading.sheds_for == "limit":
        return "import"
    used, limit = _tightest_limit(setting, reading)
    if used < _BINDS and present > spec.active_limit:
        return "chargers"
    # A plan lets cars fall behind only for a limit, which may have room for less than a charger's least power.
    planned = reading.planned_loss_kw is not None
    return limit if used >= _BINDS or (planned and used > 0) else "order"


def _tightest_limit(setting: Setting, reading: Reading) -> tuple[float, str]:
    """With the share of it that is used."""
    network, limits = reading.network, [(reading.network.grid_kw / max(reading.limits_kw[0], 1e-9), "import")]
    if setting.feeder:
        loading_pct = np.nan_to_num(network.flow.loading_pct)
        limits.append((loading_pct.max() / 100, f"branch {setting.wiring.names[loading_pct.argmax()]}"))
        vm_pu, slack_pu = np.where(network.live, network.flow.vm_pu, np.inf), setting.feeder.slack_vm_pu
        allowed_pu = max(slack_pu - setting.planned_band_pu[0], 1e-9)
        limits.append(((slack_pu - vm_pu.min()) / allowed_pu, f"bus {setting.buses[vm_pu.argmin()]}"))
    return max(limits)
