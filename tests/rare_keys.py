"""The keys that few cases state, for the seeded random cases. With them these use every key that bears on a run."""

from random_cases import START, Dice, full_case, with_line_faults

GASES = {"co2": 0.4, "so2": 0.001, "nox": 0.002}


def programme(dice):
    periods = {"late": ["20:00-24:00"], "other": ["00:00-20:00"]}
    elasticity = {"late": {"late": -0.1, "other": 0.005}, "other": {"other": -0.05}}
    keys = dice.some(
        price_per_kwh=dice.series(0.1, 0.4), penalty_per_kwh=0.1, contract=0.2, participation=0.6
    )
    return {"periods": periods, "elasticity": elasticity} | keys


def wind(dice):
    speeds = {"cut_in_m_s": 4, "rated_m_s": 10, "cut_out_m_s": 20, "curve_exponent": 1}
    curve = dice.pick(speeds, {"power_curve": [[3, 0], [11, 1], [22, 1]]})
    return curve | dice.some(hub_height_m=40, shear_exponent=0.2)


def pv(dice):
    return dice.some(
        tilt_deg=30, azimuth_deg=120, noct_c=50, system_efficiency=0.9, temp_coefficient_per_k=-0.003
    )


def cars(dice):
    declared = {"sd": "30min", dice.pick("too_late", "too_early"): "20min"}
    soc_arrival = {"mean": 0.5, "sd": 0.3, "min": 0.2, "max": 0.7}
    stay = {"arrive": "2024-03-30 22:40", "depart": "2024-03-31 01:10", "soc_arrival": 0.3}
    drawn = {"arrival": {"mean": "23:00", "sd": "1h", "min": "22:00", "max": "23:30"}, "departure": "01:30"}
    use = {"trips": None} | drawn | dice.some(declared_departure=declared, stays=[stay])
    keys = dice.some(
        cohorts=2, discharge_tariff_per_kwh=0.1, shortfall_per_kwh=dice.size(30), soc_arrival=soc_arrival
    )
    return keys | dice.pick(use, {})


def house(dice):
    return dice.some(
        discomfort_per_degree_hour=dice.size(20),
        internal_gain_kw=1,
        resistance_k_per_kw=2,
        setpoint_c=22.5,
        spread=0.4,
    )


def generator(dice):
    return dice.pick({}, {"q_min_kvar": -5, "q_max_kvar": 40}) | dice.some(retry_after="20min")


def load(dice):
    return dice.some(customers=dice.size(30)) | dice.pick(
        {}, {"tariff_per_kwh": 0.2, "programme": programme(dice)}
    )


KINDS = {
    "load": load,
    "pv": pv,
    "wind": wind,
    "battery": lambda dice: dice.some(emissions_kg_per_kwh=0.01),
    "generator": generator,
    "chp": generator,
    "ev": cars,
    "parking_lot": cars,
    "house": house,
    "appliance": lambda dice: dice.some(power_factor=0.8, voll_per_kwh=dice.pick(1, 50)),
    "boiler": lambda dice: dice.some(emissions_kg_per_kwh=GASES),
    "heat_pump": lambda dice: dice.some(power_factor=0.9),
}


def uncertainty(dice):
    def given(key, low, high):
        return {"scenarios": [{"probability": 0.3, key: low}, {"probability": 0.7, key: high}]}

    errors = {
        "load": {"sd": 0.2, "correlation_time": "1h"},
        "sun": {"sd": 0.2, "distribution": "beta"},
        "wind": {"sd": 0.2, "distribution": dice.pick("weibull", "rayleigh")},
        "temp": {"sd": 2},
    }
    return dice.pick(
        errors | dice.some(rank_correlation={"sun": {"wind": -0.3}}, samples=30),
        errors | {"method": "taguchi", "levels": dice.pick(2, 3)} | dice.some(worst=True),
        {"method": "product", "load": given("factor", 0.8, [1.2, 1]), "temp": given("offset_k", -2, 1)},
    )


def ems(dice):
    return dice.some(
        assumed_outage="30min",
        coarsen=[{"after": "1h", "interval": "2h"}],
        cycle_charging_soc=0.5,
        emission_budget_kg=dice.size(50),
        hazard_factor=5,
        near_interval="30min",
        outage_onsets=2,
        reserve_soc=0.6,
        spinning_share=0.5,
        segments=3,
        voltage_margin_pu=0.01,
        risk={"weight": 0.3, "confidence": 0.8},
    ) | dice.pick({}, {"objective": "emissions"}, {"objective": "profit", "emission_price_per_kg": 0.2})


def with_rare_keys(case, dice):
    devices, grid = case["devices"], case["grid"]
    for device in devices.values():
        if device["kind"] in KINDS and "available_kw" not in device:
            device |= KINDS[device["kind"]](dice)
    case["weather"] |= {"latitude": 20, "longitude": -170} | dice.some(wind_height_m=20)  # it is day there
    case["ems"] |= ems(dice)
    case["controller"] = dice.pick(
        case["controller"], case["controller"], "fixed_reserve", "spinning_reserve"
    )
    case |= dice.some(uncertainty=uncertainty(dice))
    if grid.get("connected", True):
        weekend = {"from": "23:00", "to": "01:00", "days": ["sat"], "months": [3], "value": 0.4}
        by_clock = {"default": 0.1, "periods": [weekend], "scale": 2, "add": 0.03, "forecast": 0.2}
        grid |= dice.some(emissions_kg_per_kwh=GASES, buy_per_kwh=by_clock)
    for charge in grid.get("demand_charges", ()):
        charge |= dice.some(
            ratchet={"share": 0.5, "months": 2, "set_in": [2, 3], "earlier_peaks_kw": [90, 60]}
        )
    if "feeder" in case:
        case["feeder"] |= dice.some(generation_scale=0.5, island_vm_pu=1.02, slack_vm_pu=1.03, voll_per_kwh=3)
        case["feeder"] |= dice.pick({}, {"tariff_per_kwh": 0.2, "programme": programme(dice)})
    if "reserve" in case:
        case["reserve"] |= {"demand_share": 0.1} | dice.some(
            demand_part_from_loads=True, shortfall_per_kw_h=0.5
        )
    if "market" in case:
        sellers = [name for name, device in devices.items() if device["kind"] in ("generator", "pv")]
        case["market"] = {"offers_per_kwh": dict.fromkeys(sellers, 0.15)}
    if law := case["outages"].get("random"):
        law |= dice.pick({}, {"distribution": "lognormal", "sd_duration": "2h"})
    if law := case["outages"].get("random_faults"):
        line = case["feeder"]["source"].line.loc[1, ["from_bus", "to_bus"]].tolist()
        law |= dice.some(lines=[{"line": line, "rate_per_day": 20}])
        case["outages"] |= dice.some(faults=[{"line": line, "start": START.isoformat(), "duration": "70min"}])
    return case


def rare_case(seed):
    case = with_line_faults(full_case(seed), Dice([seed, 3])) if seed % 10 == 9 else full_case(seed)
    return with_rare_keys(case, Dice([seed, 4]))
