"""Small files in each publisher's layout. Where pvlib has a reader, it is the reference."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from building import small_case

from scenarios.errors import InputError
from scenarios.loading import load_case
from scenarios.series.weather import WeatherSpec, sample_weather
from scenarios.site import build_site

SUN = [0] * 6 + [50, 200, 400, 600, 750, 800, 790, 700, 550, 350, 150, 30] + [0] * 6
PLACE = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nElevation (m):\t250\n"


def weather(clock, **keys):
    return sample_weather(WeatherSpec(**keys), clock, clock.steps)


def values(result, key="ghi_w_m2"):
    return result.series[key].values.tolist()


def epw(comment="", dni=100, wind=3.5):
    head = [
        "LOCATION,Town,-,USA,TMY3,1,39.7,-105.2,-7.0,1829",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
    ]
    head += [
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        "COMMENTS 1,",
        f"COMMENTS 2,{comment}",
    ]
    rows = [
        f"1995,6,1,{h + 1},60,?,{99.9 if h == 5 else h},1,50,81000,0,0,300,{ghi},{dni},20,0,0,0,0,180,{wind}"
        + ",0" * 13
        for h, ghi in enumerate(SUN)
    ]
    return "\n".join([*head, "DATA PERIODS,1,1,Data,Sunday,6/1,6/1", *rows])


def test_epw_hours_end_in_standard_time_in_any_year(write, run):
    result = weather(run("2024-06-01T00:00-07:00", 24, zone="America/Denver"), file=write(epw()))
    assert values(result) == SUN
    assert values(result, "temp_c") == list(range(24))
    assert "row 14" in result.series["temp_c"].warnings[0]
    assert [values(result, key)[0] for key in ("dni_w_m2", "dhi_w_m2", "wind_m_s")] == [100, 20, 3.5]
    assert (result.latitude, result.longitude, result.wind_height_m) == (39.7, -105.2, 10)


def test_an_epw_from_pvgis_warns_of_its_zone_until_one_is_given(write, run):
    file, clock = write(epw("Irradiance Time Offset (h):-0.8", dni=9999)), run("2024-06-01T08:00Z")
    assert "`zone: UTC`" in weather(clock, file=file).series["ghi_w_m2"].warnings[0]
    settled = weather(clock, file=file, zone="UTC")
    assert values(settled) == SUN[8:11]
    assert "PVGIS" not in "".join(settled.series["ghi_w_m2"].warnings)
    assert "dni_w_m2" not in settled.series


def test_tmy3_agrees_with_pvlib_and_a_wrong_zone_shows_against_the_sun(run):
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    frame, site = pvlib.iotools.read_tmy3(path)
    clock = run("2023-01-01T00:00-05:00", 8760)
    result = weather(clock, file=path)
    for key, name in {
        "ghi_w_m2": "ghi",
        "dni_w_m2": "dni",
        "temp_c": "temp_air",
        "wind_m_s": "wind_speed",
    }.items():
        assert values(result, key) == frame[name].tolist()
    assert (result.latitude, result.longitude) == (site["latitude"], site["longitude"])
    assert not result.series["ghi_w_m2"].warnings
    assert "before solar noon" in weather(run(), file=path, zone="UTC").series["ghi_w_m2"].warnings[0]


def test_a_pvgis_typical_year_is_in_utc(write, run):
    months = "month,year\n" + "".join(f"{month},{2005 + month}\n" for month in range(1, 13))
    rows = "".join(f"20110601:{h:02}00,20.5,{ghi},-0.0,0.0,2.1\n" for h, ghi in enumerate(SUN))
    text = f"{PLACE}{months}time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m\n{rows}\n"
    text += "T2m: 2-m air temperature (degree Celsius)"
    result = weather(run("2024-06-01T00:00Z", 24), file=write(text))
    assert (values(result), values(result, "temp_c")[0], result.latitude) == (SUN, 20.5, 45)


def test_irradiance_on_a_plane_is_turned_back_to_the_horizontal(write, run):
    times = pd.date_range("2020-06-01 00:10", periods=24, freq="h", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, 45, 8)
    ghi = 850 * np.cos(np.radians(sun.apparent_zenith)).clip(0)
    split = pvlib.irradiance.erbs_driesse(ghi, sun.apparent_zenith, times)
    outside = pvlib.irradiance.get_extra_radiation(times)
    plane = pvlib.irradiance.get_total_irradiance(
        35, 190, sun.apparent_zenith, sun.azimuth, split.dni, ghi, split.dhi, outside, model="perez-driesse"
    ).poa_global
    rows = "".join(f"{t:%Y%m%d:%H%M},{0.7 * g:.2f},{0.3 * g:.2f},0.0\n" for t, g in plane.items())
    text = f"{PLACE}Slope: 35 deg.\nAzimuth: 10 deg.\ntime,Gb(i),Gd(i),Gr(i)\n{rows}"
    result = weather(run("2020-06-01T07:00Z", 10), file=write(text))
    assert values(result) == pytest.approx(ghi[7:17].tolist(), abs=1)
    assert "estimated" in result.series["ghi_w_m2"].warnings[0]


def test_nsrdb_values_are_centred_on_their_stamps(write, run):
    head = (
        "Source,Latitude,Longitude,Time Zone,Local Time Zone,Temperature Units\nNSRDB,40.53,-108.54,0,-7,c\n"
    )
    head += "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Temperature,,\n"
    hourly = "".join(f"2017,6,1,{h},30,999,{ghi},8,,\n" for h, ghi in enumerate(SUN))
    assert values(weather(run("2017-06-01T00:00Z", 24), file=write("# Source: me\n" + head + hourly))) == SUN
    ramp = "".join(f"2017,6,1,{i // 2},{i % 2 * 30},999,{100 * i},8,,\n" for i in range(4))
    assert values(weather(run("2017-06-01T00:00Z", 2, 1800), file=write(head + ramp))) == [50, 150, 250, 300]


def test_midc_names_its_zone_and_night_readings_are_clipped_before_averaging(write, run):
    names = "DATE (MM/DD/YYYY),MST,Global PSP [W/m^2],Global PSP (Accumulated) [kWhr/m^2],"
    names += "Temperature @ 50m [deg C],Temperature @ 2m [deg C],Avg Wind Speed @ 19m [m/s]\n"
    text = names + "10/04/2018,06:00,-8,0,-5,-4,2\n10/04/2018,06:01,10,0,-5,-4,2\nTotal,,2,0,-10,-8,4"
    result = weather(run("2018-10-04T13:00Z", 1 / 30, 120), file=write(text))
    assert (values(result), values(result, "temp_c"), result.wind_height_m) == ([5], [-4], 19)


def test_open_meteo_radiation_is_of_the_hour_before(write, run):
    head = "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\n"
    head += "time,direct_radiation (W/m²),diffuse_radiation (W/m²),wind_speed_100m (km/h)\n"
    file = write(head + "".join(f"2025-01-02T{h:02}:00,{g / 2},{g / 2},36\n" for h, g in enumerate(SUN)))
    clock = run("2025-01-02T00:00+02:00", 24)
    result = weather(clock, file=file)
    assert (values(result), values(result, "wind_m_s")[0], result.wind_height_m) == ([*SUN[1:], 0], 10, 100)
    direct = weather(clock, ghi_w_m2={"file": file, "column": "direct"})
    assert "which it is not" in direct.series["ghi_w_m2"].warnings[0]


def test_renewables_ninja_states_units_and_zones_in_comments(write, run, read):
    text = "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW, wind_speed in m/s\n"
    text += '# {"params": {"lat": "52.5", "lon": "13.4", "height": "80"}}\n'
    text += "time,local_time,electricity,wind_speed\n"
    text += "2014-01-01 00:00,2014-01-01 01:00,0.174,5.530\n2014-01-01 01:00,2014-01-01 02:00,0.2,6"
    clock = run("2014-01-01T00:00Z", 2, zone="Asia/Tokyo")
    assert read(text, clock).values.tolist() == [0.174, 0.2]
    result = weather(clock, file=write(text))
    assert (values(result, "wind_m_s"), result.wind_height_m, result.latitude) == ([5.53, 6], 80, 52.5)


def test_keys_override_the_file(write, run):
    result = weather(run("2024-06-01T12:00Z"), file=write(epw()), ghi_w_m2=500, latitude=0, wind_height_m=30)
    assert set(result.series) == {"ghi_w_m2", "temp_c", "wind_m_s"}
    assert (values(result), result.latitude, result.wind_height_m) == ([500] * 3, 0, 30)


@pytest.mark.parametrize(
    ("names", "cells", "words"),
    [
        ("GHI east,GHI west", "1,2", "could each be ghi_w_m2"),
        ("wind speed", "3", "has no unit for wind_m_s"),
        ("temp_c", "290", "row 2.*290 °C"),
        ("load_kw", "3", "has no irradiance"),
    ],
)
def test_doubtful_weather_is_refused(write, run, names, cells, words):
    text = f"time,{names}\n" + "".join(f"2024-05-13 0{h}:00,{cells}\n" for h in range(3))
    with pytest.raises(InputError, match=words):
        weather(run(), file=write(text))


def test_a_quantity_that_the_file_lacks_is_a_fault_only_if_a_device_needs_it(write):
    def site(device):
        keys = {
            "weather": {"file": write(epw(wind=999))},
            "time": {"start": "2024-06-01 18:00", "duration": "1h"},
        }
        return build_site(load_case(small_case({"unit": device}, **keys)))

    assert site({"kind": "pv", "rated_kw": 5}).values("unit", "temp_c")[0] == 11
    with pytest.raises(InputError, match=r"devices.unit needs weather.wind_m_s.*'Wind speed.*has no values"):
        site({"kind": "wind", "rated_kw": 5})


def test_tmy2_comes_through_pvlib_in_whole_units(run):
    path = Path(pvlib.__file__).parent / "data" / "12839.tm2"
    result = weather(run("2024-01-01T00:00-05:00", 2), file=path)
    # Its first rows, for the hours that end at 01:00 and 02:00, hold 0200 and 0206, and 067 and 057.
    assert (values(result, "temp_c"), values(result, "wind_m_s")) == ([20, 20.6], [6.7, 5.7])
    assert (result.latitude, round(result.longitude, 2)) == (25.8, -80.27)


def test_surfrad_minutes_end_at_their_stamp_in_the_west(write, run):
    rows = "".join(f"2016 1 1 1 19 {m} 19.0 60.0 {500 + m} 0" + " 5.0 0" * 19 + "\n" for m in (1, 2))
    result = weather(
        run("2016-01-01T19:00Z", 1 / 30, 60), file=write(f"Town\n37.7 105.9 2317 m version 1\n{rows}")
    )
    assert (values(result), result.longitude) == ([501, 502], -105.9)
