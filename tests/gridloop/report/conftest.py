from dataclasses import asdict

import pandas as pd
import pytest
from building import hourly

import gridloop

NAME = '</script><!-- <b>x</b> <a href="y">z</a> &amp; $a$ %{y}'


@pytest.fixture(scope="session")
def name():
    """What HTML, a script element, Plotly's tags, TeX and Plotly's templates would each read as theirs."""
    return NAME


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """Six hours in which Berlin's clocks go back at 03:00, and the site is dark from 01:00 to 02:00."""
    car = {"arrival": "00:00", "departure": "04:00", "soc_arrival": 0.5, "soc_target": 1.0}
    house = {"rated_kw": 2.5, "resistance_k_per_kw": 3, "capacity_kwh_per_k": 4}
    case = {
        "name": NAME,
        "description": NAME,
        "currency": NAME,
        "time": {"start": "2024-10-27 00:00", "zone": "Europe/Berlin", "duration": "6h", "step": "30min"},
        "feeder": {"source": "ieee15", "load_scale": 0.5},
        "grid": {"buy_per_kwh": hourly(0.1, 0.3)},
        "weather": {"temp_c": 30, "ghi_w_m2": 0},
        "devices": {
            NAME: {"kind": "ev", "bus": 4, "capacity_kwh": 60, "charge_kw": 2, "charge_efficiency": 1, **car},
            "store": {"kind": "battery", "bus": 3, "capacity_kwh": 90, "charge_kw": 50, "discharge_kw": 50},
            "homes": {
                "kind": "house",
                "bus": 5,
                "count": 2,
                "comfort_min_c": 21,
                "comfort_max_c": 25,
                **house,
            },
        },
        "outages": {"events": [{"start": "2024-10-27 01:00", "duration": "1h"}]},
        "ems": {"horizon": "3h", "near_interval": "30min"},
    }
    return gridloop.run(case, controller="deterministic", out=tmp_path_factory.mktemp("night"))


@pytest.fixture
def shop():
    """10 kW of load and 4, then 16 kW of PV, for an hour each."""
    return {
        "time": {"start": "2024-01-15 00:00", "duration": "2h", "step": "1h"},
        "grid": {"buy_per_kwh": 0.5, "sell_per_kwh": 0.1},
        "devices": {
            "shop": {"kind": "load", "p_kw": 10},
            "roof": {"kind": "pv", "rated_kw": 20, "available_kw": hourly(4, 16)},
        },
        "controller": "rules",
    }


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    from gridloop.folder import save_study
    from gridloop.studies.reproduce.finding import Finding

    store = {"capacity_kwh": 20, "charge_kw": 20, "discharge_kw": 20, "soc_initial": 1, "grid_forming": True}
    engine = {"p_max_kw": 10, "cost_per_kwh": 0.4, "emissions_kg_per_kwh": {"co2": 0.1}}
    site = {
        "time": {"start": "2024-01-15 00:00", "duration": "3h", "step": "1h"},
        "grid": {"buy_per_kwh": hourly(0.3, 0.3, 0.1), "emissions_kg_per_kwh": {"co2": 0.5}},
        "devices": {"shop": {"kind": "load", "p_kw": 10}, "store": {"kind": "battery", **store}},
        "outages": {"random": {"rate_per_day": 6, "mean_duration": "2h"}, "events": []},
        "ems": {"horizon": "3h", "stop_at_end": True, "near_interval": "1h"},
    }
    calm = {**site, "outages": {}}
    uncertain = {**site, "uncertainty": {"load": {"sd": 0.2}}, "ems": {**site["ems"], "scenarios": 3}}
    fuelled = {
        **calm,
        "devices": {"shop": site["devices"]["shop"], "engine": {"kind": "generator", **engine}},
    }
    feeder = {**calm, "feeder": {"source": "ieee15"}, "devices": {}}
    entrants = {"controllers": {"stochastic": "stochastic", NAME: "deterministic"}, "workers": 1}
    findings = [
        Finding(f"{NAME} (%)", 2.0, 1.5, True, "", "size"),
        Finding("Words", "less", "more", False, NAME, "direction"),
        Finding("More choice", "less", "less", True, "", "construction"),
    ]
    out = tmp_path_factory.mktemp
    return {
        "schedule": gridloop.schedule(uncertain, out=out("study")),
        "compare": gridloop.compare(site, **entrants, out=out("study")),
        "validate": gridloop.validate(feeder, models="adaptive,lossless,piecewise", out=out("study")),
        "resilience": gridloop.resilience(site, runs=4, outage_days=True, **entrants, out=out("study")),
        "every_hour": gridloop.resilience(site, every_hour="2h", **entrants, out=out("study")),
        "over": gridloop.resilience(site, every_hour="2h", over="5h", **entrants, out=out("study")),
        "sweep": gridloop.sweep(
            site, {"description": [NAME, "b"], "ems.horizon": ["2h"]}, workers=1, out=out("study")
        ),
        "pareto": gridloop.pareto(fuelled, points=3, out=out("study")),
        "reproduce": save_study(
            out("study"),
            "reproduce",
            None,
            {},
            {"reproduction": pd.DataFrame(map(asdict, findings)).assign(paper="home")},
        ),
    }
