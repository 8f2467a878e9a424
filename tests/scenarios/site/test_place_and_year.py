"""Defaults that must hold on either side of the equator and in any year, and the grid that no one asked for."""

import numpy as np
import pandas as pd
import pytest
from building import load, outage, run, small_case
from pvlib import irradiance, solarposition

import gridloop
from gridloop.report.run_data import RunData
from scenarios.loading import dump_case, load_site
from scenarios.loading.dump import case_files


def roof_at(latitude, **keys):
    weather = {"ghi_w_m2": 500, "latitude": latitude, "longitude": 0}
    devices = {"roof": {"kind": "pv", "rated_kw": 10, "tilt_deg": 30, **keys}}
    return small_case(
        devices,
        hours=1,
        step="1h",
        start="2024-03-21 11:30",
        weather=weather,
        ems={"period": "1h"},
        grid={"buy_per_kwh": 1},
    )


@pytest.mark.parametrize(
    ("latitude", "stated_deg", "facing_deg", "warns"),
    [
        (-34, None, 0, False),
        (48, None, 180, False),
        (-34, 90, 90, False),
        (-34, 180, 180, True),
        (48, 0, 0, True),
    ],
)
def test_tilted_pv_faces_the_equator_unless_told(latitude, stated_deg, facing_deg, warns):
    site = load_site(
        roof_at(latitude, azimuth_deg=stated_deg) if stated_deg is not None else roof_at(latitude)
    )
    noon = pd.DatetimeIndex(["2024-03-21 12:00Z"])
    sun = solarposition.get_solarposition(noon, latitude, 0)
    split = irradiance.erbs(500, sun.apparent_zenith, noon)
    plane = irradiance.get_total_irradiance(
        30, facing_deg, sun.apparent_zenith, sun.azimuth, split.dni, 500, split.dhi
    )
    assert site.values("roof", "irradiance_w_m2") == pytest.approx(plane.poa_global.to_numpy())
    assert site.setting.case.devices["roof"].azimuth_deg == facing_deg
    assert any("away from the equator" in warning for warning in site.warnings) == warns


@pytest.mark.parametrize(("latitude", "tilt_deg", "same"), [(48, 30, True), (-34, 0, True), (-34, 30, False)])
def test_a_case_stored_with_azimuth_180_is_the_same_case_where_its_sun_is(latitude, tilt_deg, same):
    """A folder resumes only with the same case, and release 1 stored 180 for every plant."""
    stored, today = (
        gridloop.load_case(roof_at(latitude, tilt_deg=tilt_deg, **keys))
        for keys in ({"azimuth_deg": 180}, {})
    )
    assert (case_files(stored) == case_files(today)) == same


def test_tilting_a_loaded_flat_roof_turns_it_to_the_equator():
    flat = gridloop.load_case(roof_at(-34, tilt_deg=0))
    assert gridloop.load_case(flat, {"devices.roof.tilt_deg": 30}).devices["roof"].azimuth_deg == 0


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({}, "grid is free and unlimited"),
        ({"outages": {"events": [outage("01:00", "9h")]}}, "grid is free and unlimited"),
        ({"grid": {"import_max_kw": 5}}, "grid's energy is free"),
        ({"grid": {"import_max_kw": 0}}, None),
        ({"grid": {"buy_per_kwh": 0.2}}, None),
        ({"outages": {"events": [outage("00:00", "4h")]}}, None),
    ],
)
def test_a_free_grid_is_pointed_out_also_in_the_stored_case(tmp_path, sections, words):
    site = load_site(small_case({"village": load(10)}, **sections))
    assert [words in warning for warning in site.warnings] == ([True] if words else [])
    assert load_site(dump_case(site.setting.case, tmp_path)).warnings == site.warnings


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Berlin", "2040-10-28 01:00", [1, 2, 2, 3]),  # the last Sunday of October
        ("Australia/Sydney", "2100-10-03 00:00", [0, 1, 3, 4]),  # the first
    ],
)
def test_summer_time_holds_after_2037(zone, start, hours):
    tariff = {"default": 0.1, "periods": [{"from": "01:00", "to": "03:00", "value": 0.5}]}
    case = small_case(
        {"site": load(1)},
        step="1h",
        start=start,
        zone=zone,
        grid={"buy_per_kwh": tariff},
        ems={"period": "1h"},
    )
    result = run(case, controller="rules")
    assert result.system.time.dt.hour.tolist() == hours
    assert result.system.buy_per_kwh.to_numpy() == pytest.approx(np.where(np.isin(hours, [1, 2]), 0.5, 0.1))
    assert RunData(result).timeline.edges.hour.tolist()[:-1] == hours
