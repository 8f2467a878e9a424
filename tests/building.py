"""Small cases for tests, and the checks that hold for every run."""

import numpy as np
import pandas as pd

import gridloop


def hourly(*values):
    return {"step": "1h", "values": list(values)}


def quarterly(*values):
    return {"step": "15min", "values": list(values)}


def battery(capacity_kwh, power_kw, soc_initial, **more):
    ratings = {"capacity_kwh": capacity_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
    return {"kind": "battery", **ratings, "soc_initial": soc_initial, **more}


def load(p_kw, **more):
    return {"kind": "load", "p_kw": p_kw, **more}


def small_case(devices, *, hours=4, step="15min", start="2024-01-15 00:00", zone="UTC", ems=None, **sections):
    """One window over the whole run, solved to optimality."""
    return {
        "time": {"start": start, "zone": zone, "duration": f"{hours}h", "step": step},
        "devices": devices,
        "ems": {"horizon": f"{max(hours, 1)}h", "stop_at_end": True, "mip_gap": 1e-6, **(ems or {})},
        **sections,
    }


def outage(start, duration):
    return {"start": f"2024-01-15 {start}", "duration": duration}


def run(case, **options):
    """Run in memory, and check what must hold whatever the case."""
    result = gridloop.run(case, **options)
    assert result.summary["fallbacks"] == 0, result.solves
    assert_balanced(result)
    return result


def assert_balanced(result):
    system = result.system.set_index("time")
    drawn_kw = result.devices.groupby("time").p_kw.sum().reindex(system.index, fill_value=0.0)
    np.testing.assert_allclose(system.grid_kw, drawn_kw + system.loss_kw, atol=1e-4)
    assert (system.grid_kw[system.islanded == 1] == 0).all()
    np.testing.assert_allclose(system.cost.sum(), result.summary["cost"], rtol=1e-9, atol=1e-6)


def column(result, device, name="p_kw"):
    return result.devices[result.devices.device == device][name].to_numpy()


def by_hour(result, device, name="p_kw"):
    rows = result.devices[result.devices.device == device]
    return rows.groupby(pd.to_datetime(rows.time, utc=True).dt.floor("h"))[name].mean().to_numpy()
