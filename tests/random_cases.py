"""Seeded random cases, and what must hold in any run. benchmarks/soak.py runs hundreds of them."""

import numpy as np
import pandas as pd
from building import assert_balanced
from plain_runpp import assert_as_runpp, baran_and_wu, cigre_mv

import gridloop

START = pd.Timestamp("2024-03-30 22:00", tz="Europe/Berlin")  # the clocks change four hours later


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def size(self, high):
        """Zero now and then."""
        return round(float(self.rng.uniform(0.1, 1) * high), 2) if self.rng.random() > 0.12 else 0.0

    def series(self, low, high):
        return {
            "step": self.pick("1h", "30min", "20min"),
            "values": self.rng.uniform(low, high, 7).round(3).tolist(),
        }

    def some(self, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < 0.5}

    def efficiencies(self):
        return self.some(charge_efficiency=0.9, discharge_efficiency=0.85, wear_cost_per_kwh=0.02)


def load(dice):
    keys = dice.some(voll_per_kwh=dice.pick(1, 5, 40), critical=True, power_factor=0.85)
    return {"p_kw": dice.pick(dice.size(80), dice.series(0, 90), dice.series(-10, 40)), **keys}


def flexible_load(dice):
    shift = {"down": dice.pick(0, 0.3, 1), "up": dice.pick(0, 0.5, 2), "span": dice.pick("1h", "2h", "24h")}
    programme = {"incentive_per_kwh": dice.series(0, 0.2), "elasticity": {"day": {"day": -0.1}}}
    return load(dice) | {"shift": shift, "tariff_per_kwh": 0.2} | dice.some(programme=programme)


def bidding_load(dice):
    bids = [{"share": 0.3, "price_per_kwh": dice.size(0.3)}, {"size_kw": dice.size(50), "price_per_kwh": 0.2}]
    return load(dice) | dice.some(bids=bids, whole_bids=True, reserve={"share": 0.5, "call_per_kwh": 0.4})


def battery(dice):
    ratings = {key: dice.size(100) for key in ("capacity_kwh", "charge_kw", "discharge_kw")}
    band = dice.some(soc_min=0.2, soc_max=0.9, soc_initial=dice.pick(0, 0.5, 1), soc_final=0.8)
    other = dice.some(grid_forming=True, reactive_kvar=dice.size(60), self_discharge_per_day=0.3)
    return ratings | band | other | dice.efficiencies()


def generator(dice):
    p_max_kw = dice.size(150)
    times = dice.some(
        min_up=dice.pick("2h", "50min"), min_down="90min", start_delay=dice.pick("10min", "70min")
    )
    costs = dice.some(start_cost=2, stop_cost=1, no_load_cost_per_h=1, emissions_kg_per_kwh=0.6)
    limits = dice.some(
        p_min_kw=p_max_kw * dice.pick(0.3, 1), ramp_kw_per_h=dice.pick(30, 300), q_max_kvar=dice.size(80)
    )
    other = dice.some(grid_forming=True, initially_on=True, start_failure_probability=0.4)
    return {"p_max_kw": p_max_kw, "cost_per_kwh": dice.size(0.3)} | times | costs | limits | other


def cars(dice):
    drawn = {
        "arrival": {"mean": "23:00", "sd": "1h"},
        "departure": {"mean": dice.pick("01:00", "07:00"), "sd": "1h"},
    }
    trips = {"trips": [{"leave": "23:10", "back": dice.pick("23:40", "01:00"), "energy_kwh": dice.size(15)}]}
    ratings = {
        "count": dice.pick(1, 2, 9),
        "capacity_kwh": 30,
        "charge_kw": dice.size(11),
        "discharge_kw": dice.size(11),
    }
    other = dice.some(soc_min=0.3, soc_arrival={"mean": 0.5, "sd": 0.3}, smart=dice.pick(True, False))
    return dice.pick(drawn, trips) | ratings | other | dice.efficiencies()


def house(dice):
    keys = dice.some(
        initial_c=dice.pick(15, 30), solar_aperture_m2=2, capacity_kwh_per_k=0.3, power_factor=0.9
    )
    return {
        "count": dice.pick(1, 2, 12),
        "rated_kw": dice.size(4),
        "control": dice.pick("tscm", "dccm", "none"),
    } | keys


def chp(dice):
    efficiencies = {"electrical_efficiency": 0.35, "thermal_efficiency": 0.45}
    return generator(dice) | efficiencies | {"gas_per_kwh": dice.size(0.1)} | dice.some(may_vent=False)


def heat_store(dice):
    keys = dice.some(charge_kw=dice.size(50), loss_per_h=0.1, soc_initial=dice.pick(0, 1), soc_final=0.9)
    return {"capacity_kwh": dice.size(100)} | keys


KINDS = {
    "load": load,
    "pv": lambda dice: {"rated_kw": dice.size(200)},
    "wind": lambda dice: dice.pick({"rated_kw": dice.size(200)}, {"available_kw": dice.series(0, 150)}),
    "battery": battery,
    "generator": generator,
    "ev": cars,
    "parking_lot": lambda dice: cars(dice) | {"chargers": dice.pick(0, 1, 4)},
    "house": house,
}
FURTHER_KINDS = {
    "load": flexible_load,
    "bidding_load": bidding_load,
    "chp": chp,
    "boiler": lambda dice: {"heat_max_kw": dice.size(80), "gas_per_kwh": dice.series(0, 0.1)},
    "heat_store": heat_store,
    "heat_load": lambda dice: {"heat_kw": dice.series(0, 90)},
}


def random_case(seed):
    dice, devices = Dice(seed), {}
    step_min, hours = dice.pick(10, 15, 30, 60), dice.pick(2, 3, 5)
    for number in range(dice.pick(1, 3, 5, 8)):
        kind = dice.pick("load", "battery", "generator", *KINDS)
        devices[f"{kind}_{number}x"] = {"kind": kind, "bus": dice.pick(1, 2, 3, 4, 5), **KINDS[kind](dice)}

    def event():
        minutes = dice.pick(0, hours * 60 - step_min, int(dice.rng.integers(hours * 60)))
        return {
            "start": (START + pd.Timedelta(minutes=minutes)).isoformat(),
            "duration": dice.pick("5min", "1h", "9h"),
        }

    law = {
        "rate_per_day": dice.pick(0, 1, 30),
        "mean_duration": "1h",
        "distribution": dice.pick("exponential", "fixed"),
    }
    feeders = {"source": "five_bus"}, {"source": "ieee15", "load_scale": dice.pick(0.1, 1), "v_min_pu": 0.96}
    limits = dice.some(
        import_max_kw=dice.size(150),
        export_max_kw=dice.size(50),
        demand_charge={"per_kw": 1, "interval": "1h"},
    )
    ems = dice.some(stop_at_end=True, risk={"weight": 0.5}, promise="2h", commitment="fixed", group_above=1)
    return {
        "seed": seed,
        "controller": dice.pick(
            "stochastic", "stochastic", "stochastic", "deterministic", "day_ahead", "rules", "perfect"
        ),
        "time": {
            "start": START.isoformat(),
            "zone": "Europe/Berlin",
            "duration": f"{hours}h",
            "step": f"{step_min}min",
        },
        **dice.some(
            feeder=dice.pick(*feeders),
            uncertainty={key: {"sd": 0.2} for key in ("load", "price", "sun", "wind")},
        ),
        "grid": {
            "buy_per_kwh": dice.pick(0, dice.series(-0.2, 0.4)),
            "sell_per_kwh": dice.pick(0, dice.series(-0.2, 0.2)),
        }
        | limits,
        "weather": {
            "ghi_w_m2": dice.series(0, 900),
            "temp_c": dice.series(15, 40),
            "wind_m_s": dice.series(0, 27),
        },
        "devices": devices,
        "outages": dice.some(
            random=law, events=[event(), event()], failures=[{"device": dice.pick(*devices), **event()}]
        ),
        "ems": {
            "horizon": dice.pick("1h", "4h"),
            "scenarios": 3,
            "mip_gap": 0.01,
            **ems,
            "objective": dice.pick("cost", "cost", "losses"),
        },
    }


def with_further_parts(case, dice):
    """Heat, demand response, reserve and the market."""
    devices = case["devices"]
    for number in range(dice.pick(2, 4, 6)):
        kind = dice.pick(*FURTHER_KINDS)
        bus = {} if kind.startswith(("heat", "boiler")) else {"bus": dice.pick(2, 5)}
        devices[f"{kind}_{number}y"] = {"kind": kind, **bus, **FURTHER_KINDS[kind](dice)}
    reserve = {"fixed_kw": 5} | dice.some(demand_share=0.1, renewable_error=1, hold_schedule=True)
    case |= dice.some(reserve=reserve, market={})
    case["grid"] |= dice.some(exchange_share=dice.pick(0, 0.5, 3))
    for name, device in devices.items():
        if device["kind"] in ("generator", "battery", "chp"):
            device |= dice.some(reserve={"price_per_kw_h": 0.01})
        if "reserve" not in case:
            device.pop("reserve", None)
        if device["kind"] in ("load", "bidding_load"):
            surge = {"device": name, "start": START.isoformat(), "duration": "80min", "factor": dice.size(3)}
            case |= dice.some(surges=[surge])
    return case


def with_site_parts(case, dice):
    """Tariffs, limits that vary, fuel, heating, inverters and appliances; and now and then no grid."""
    devices, grid, cop = case["devices"], case["grid"], dice.pick(2.5, [[-5, 2], [10, 4]])
    hours = [{"from": "23:00", "to": dice.pick("23:40", "04:00")}]
    tiers = [{"above_kw": 20, "per_kw": dice.pick(0, 1, 5)}]
    ratchet = {"share": 0.8, "earlier_peaks_kw": [dice.size(100)]}
    grid |= dice.some(
        demand_charges=[
            {"per_kw": 2, "interval": "1h"} | dice.some(during=hours, tiers=tiers, ratchet=ratchet)
        ],
        energy_tiers=[{"above_kwh": 30, "add_per_kwh": dice.pick(-0.05, 0.1)}],
        fixed_per_month=30,
        import_max_kw=dice.series(0, 150),
        export_max_kw=dice.series(0, 50),
    )
    case["weather"]["temp_c"] = dice.series(-10, 30)
    case["ems"] |= dice.some(integer_horizon="1h")
    case["controller"] = dice.pick(*[case["controller"]] * 3, "load_following", "cycle_charging")
    job = {
        "p_kw": dice.size(30),
        "duration": dice.pick("25min", "1h"),
        "earliest": dice.pick("21:00", "22:20"),
    }
    added = {
        "store_z": {"kind": "battery", **battery(dice)},
        "sun_z": {"kind": "pv", "rated_kw": dice.size(150)},
        "engine_z": {"kind": "generator", **generator(dice)},
    } | dice.some(
        job_z={"kind": "appliance", **job, "done_by": dice.pick("23:30", "03:30")},
        pump_z={"kind": "heat_pump", "rated_kw": dice.size(30), "cop": cop},
        heat_z={"kind": "heat_load", "heat_kw": dice.series(0, 90)},
        cars_z={"kind": "ev", **cars(dice)},
        homes_z={"kind": "house", **house(dice)},
    )
    devices |= {name: device | {"bus": 3} for name, device in added.items()}
    delivery = {"at": (START + pd.Timedelta("80min")).isoformat()} | dice.some(every="1h", amount_l=5)
    tank = {"tank_l": dice.size(60)} | dice.some(deliveries=[delivery])
    case["fuels"] = {
        "oil": {"price_per_l": dice.size(1.5), "emissions_kg_per_l": 2.7} | dice.pick(tank, tank, {})
    }
    case |= dice.some(inverters={"hybrid": {"ac_kw": dice.size(80), "devices": ["store_z", "sun_z"]}})
    for device in devices.values():
        if device["kind"] == "generator":
            litres = np.cumsum([dice.size(5), *(dice.size(20) for _ in range(dice.pick(1, 3)))])
            curve = np.column_stack([np.linspace(0, 150, len(litres)), litres]).tolist()
            device |= {"fuel": "oil", "fuel_curve": curve} | dice.some(
                mean_time_to_failure="3h", repair_time="50min"
            )
            device |= {"standby": dice.pick(False, False, True)}
        elif device["kind"] == "battery":
            device |= dice.some(charge_from_grid=False)
        elif device["kind"] in ("ev", "parking_lot"):
            device |= dice.some(charge_min_kw=device["charge_kw"] * dice.pick(0.4, 1))
        elif device["kind"] == "house":
            band = dice.some(comfort_min_c=dice.series(16, 22), comfort_max_c=dice.series(23, 27))
            device |= {"heating_kw": dice.size(5), "heating_cop": cop, "cop": cop} | band
    if dice.pick(True, False, False):
        grid["connected"] = False
        devices["engine_z"] |= {"grid_forming": True, "p_max_kw": max(devices["engine_z"]["p_max_kw"], 10)}
    return case


def with_line_faults(case, dice):
    """On the 33-bus or the CIGRE MV feeder, with the devices spread over it."""
    net = dice.pick(baran_and_wu, cigre_mv)()
    case["feeder"] = {
        "source": net,
        "load_scale": dice.pick(0.02, 0.02, 0.3, 1),
        "switches": dice.pick("none", "ties", "ties", "all"),
    } | dice.some(switching_time=dice.pick("10min", "70min"), v_min_pu=0.95)
    places = dict(enumerate(dice.rng.choice(net.bus.index[1:], 5).tolist(), 1))
    for name, device in case["devices"].items():
        if "count" in device and not name.endswith("z"):
            device["bus"] = list(places.values())
        elif "bus" in device:
            device["bus"] = places[device["bus"]]
    storm = {"wind_m_s": 10, "full_wind_m_s": 25, "rate_per_day": 30}
    case["outages"]["random_faults"] = {
        "rate_per_day": dice.pick(10, 40),
        "mean_duration": "80min",
    } | dice.some(storm=storm)
    case["ems"] |= dice.some(shed_for_voltage=True) | {
        "network": dice.pick(*["adaptive"] * 5, "lossless", "piecewise")
    }
    return case


def assert_within_site_limits(result, tolerance):
    case, system, step_h = result.case, result.system, result.case.time.step / 3600
    p_kw = result.devices.groupby([result.devices.device.str.partition("#")[0], "time"]).p_kw.sum()

    def total_kw(names, low=-np.inf):
        return sum((p_kw[name].to_numpy().clip(min=low) for name in names), np.zeros(len(system)))

    for key, sign in (("import_max_kw", 1), ("export_max_kw", -1)):
        if case.grid.connected and (limit_kw := system.get(key, getattr(case.grid, key))) is not None:
            # Cables and transformers lose power even with all load shed.
            assert (sign * system.grid_kw <= np.maximum(limit_kw, sign * system.loss_kw) + tolerance).all(), (
                key
            )
    for inverter in case.inverters.values():
        assert np.abs(total_kw(inverter.devices)).max() <= inverter.ac_kw + tolerance
    green = [name for name, spec in case.devices.items() if spec.kind in ("pv", "wind")]
    stores = [name for name, spec in case.devices.items() if not getattr(spec, "charge_from_grid", True)]
    assert (total_kw(stores, low=0) + total_kw(green)).max() <= tolerance
    for name, fuel in case.fuels.items():
        rows = result.fuels[result.fuels.fuel == name]
        assert abs(rows.burnt_l.sum() - result.summary["fuel_l"]) < tolerance
        if fuel.tank_l is not None:
            initial_l = fuel.tank_l if fuel.initial_l is None else fuel.initial_l
            delivered_l = np.diff(rows.tank_l, prepend=initial_l) + rows.burnt_l
            assert rows.tank_l.between(0, fuel.tank_l).all()
            assert (
                -tolerance
                <= delivered_l.min()
                <= delivered_l.max()
                <= (np.inf if fuel.deliveries else tolerance)
            )
    for unit, rows in result.devices.groupby("device"):
        spec, on = case.devices.get(unit.partition("#")[0]), rows[rows.p_kw > tolerance]
        whole = ~rows.time.isin(result.slices.time)  # a step that events have cut has only means
        if getattr(spec, "charge_min_kw", 0):  # below it only in the step in which a car finishes
            last = on.energy_kwh[whole[on.index] & (on.p_kw < spec.charge_min_kw - tolerance)]
            assert (last >= spec.soc_target * spec.capacity_kwh - 1e-3).all(), unit
        if getattr(spec, "standby", False):
            sources = result.buses.source[result.buses.bus == (rows.bus.iloc[0])].to_numpy()
            assert not rows.p_kw[whole & (sources == "grid")].any(), unit
        if spec and spec.kind == "appliance":
            assert ((on.p_kw > spec.p_kw - tolerance) | ~whole[on.index]).iloc[:-1].all(), unit
            assert (
                on.p_kw.sum() + rows.shed_kw.sum()
            ) * step_h <= spec.p_kw * spec.duration / 3600 + tolerance
    terms = result.summary["cost_terms"]
    billed = sum(terms.get(term, 0) for term in ("grid_import", "grid_export", "demand_charge", "fixed"))
    assert abs(result.bills.total.sum() - billed) < 1e-6


def assert_physical(result):
    """Energy balances, and every state is within what its device can do."""
    case, summary = result.case, result.summary
    step_h, tolerance = case.time.step / 3600, 2e-4
    assert summary["fallbacks"] == 0, result.solves[["time", "status"]]
    assert np.isfinite([summary["cost"], summary["adjusted_cost"]]).all()
    assert_balanced(result)
    assert result.system.loss_kw.min() >= -tolerance
    assert result.system.shed_kw.min() >= -tolerance
    assert_within_site_limits(result, tolerance)
    for unit, rows in result.devices.groupby("device"):
        spec, p_kw, energy_kwh = (
            case.devices.get(unit.partition("#")[0]),
            rows.p_kw.to_numpy(),
            rows.energy_kwh.to_numpy(),
        )
        assert np.isfinite(p_kw).all()
        kind = spec.kind if spec else None
        if kind in ("battery", "ev", "parking_lot"):
            assert -spec.discharge_kw - tolerance <= p_kw.min() <= p_kw.max() <= spec.charge_kw + tolerance, (
                unit
            )
            assert not ((energy_kwh < 0) | (energy_kwh > spec.capacity_kwh)).any(), unit
            assert (p_kw[np.isnan(energy_kwh)] == 0).all(), unit
            kept = (1 - getattr(spec, "self_discharge_per_day", 0)) ** (
                step_h / 24 * rows.time.isin(result.slices.time)
            )
            assert not (energy_kwh < kept * spec.soc_min * spec.capacity_kwh - tolerance)[
                p_kw < -tolerance
            ].any(), unit
        if kind == "battery" and not spec.self_discharge_per_day:
            cells_kw = np.where(p_kw > 0, p_kw * spec.charge_efficiency, p_kw / spec.discharge_efficiency)
            lost_kwh = cells_kw * step_h - np.diff(energy_kwh, prepend=spec.initial_kwh)
            whole = ~rows.time.isin(result.slices.time).to_numpy()  # in the others it may have gone both ways
            assert lost_kwh.min() >= -tolerance and lost_kwh[whole].max(initial=0) <= tolerance, unit
        if kind in ("generator", "chp"):
            assert -spec.p_max_kw - tolerance <= p_kw.min() <= p_kw.max() <= tolerance, unit
            assert spec.q_max_kvar is None or rows.q_kvar.abs().max() <= spec.q_max_kvar + tolerance, unit
        if kind == "heat_store":
            assert -tolerance <= energy_kwh.min() <= energy_kwh.max() <= spec.capacity_kwh + tolerance, unit
        if kind == "house":
            assert 0 <= p_kw.min() <= p_kw.max() <= max(spec.rated_kw, spec.heating_kw) + tolerance, unit
            assert rows.temp_c.between(-10, 60).all(), unit
    if "stays" in result.tables:
        assert abs(result.stays.shortfall_kwh.sum() - summary["ev_shortfall_kwh"]) < 1e-3


def full_case(seed):
    case = with_further_parts(random_case(seed), Dice([seed, 1])) if seed % 3 == 2 else random_case(seed)
    return with_site_parts(case, Dice([seed, 2])) if seed % 2 else case


def check_seed(seed, faults=False):
    case = with_line_faults(full_case(seed), Dice([seed, 3])) if faults else full_case(seed)
    result = gridloop.run(case)
    assert_physical(result)
    if faults:
        assert not any("made a loop" in text for text in result.summary["warnings"])
        assert_as_runpp(result, case["feeder"]["source"])
    return result
