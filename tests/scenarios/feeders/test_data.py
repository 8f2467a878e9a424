from importlib.resources import files

import pandas as pd
import pvlib
import pytest

from scenarios.loading import load_site

ZONE = "America/New_York"


def read(name):
    table = pd.read_csv(files("scenarios.data") / f"{name}.csv", index_col="time")
    return table.set_axis(pd.to_datetime(table.index).tz_convert(ZONE))


@pytest.mark.parametrize(
    ("name", "step"), [("profiles", "15min"), ("prices", "h"), ("greensboro", "h"), ("miami", "h")]
)
def test_five_whole_weeks(name, step):
    table = read(name)
    weeks = pd.date_range("2024-07-01", "2024-08-05", freq=step, tz=ZONE, inclusive="left")
    assert (table.index == weeks).all()
    assert table.notna().all(axis=None)


def test_profiles_are_per_unit_and_keep_their_weekdays():
    table = read("profiles")
    assert table.min().min() >= 0 and table.max().max() == 1
    assert (table[["household", "commercial", "industrial", "feeder"]].max() == 1).all()
    assert table.commercial.groupby(table.index.dayofweek).mean().idxmin() == 6


@pytest.mark.parametrize(
    ("name", "latitude", "longitude"), [("greensboro", 36.1, -79.95), ("miami", 25.8, -80.267)]
)
def test_the_stamps_put_the_sun_where_the_irradiance_says(name, latitude, longitude):
    table = read(name)

    def closure_error(minutes):
        sun = pvlib.solarposition.get_solarposition(
            table.index + pd.Timedelta(minutes=minutes), latitude, longitude
        )
        beam = table.dni_w_m2.to_numpy() * pvlib.tools.cosd(sun.zenith.to_numpy()).clip(0)
        return (table.ghi_w_m2 - table.dhi_w_m2 - beam).abs().mean()

    assert min((-30, 0, 30, 60, 90), key=closure_error) == 30


@pytest.fixture(scope="module")
def campus_year():
    return load_site("campus", {"time.start": "2024-01-01 00:00", "time.duration": "366d"})


def on_the_clock(site, device, field):
    values = site.values(device, field)
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq="15min", tz=ZONE))


@pytest.mark.parametrize(("name", "step"), [("campus_year", "15min"), ("greensboro_year", "h")])
def test_a_whole_year_and_15_days(name, step):
    table = read(name)
    assert (table.index == pd.date_range("2024-01-01", "2025-01-16", freq=step, tz=ZONE)[:-1]).all()
    assert table.notna().all(axis=None)


def test_the_campus_year_loads_with_its_horizon_and_no_warning(campus_year):
    assert campus_year.warnings == ()
    assert campus_year.setting.data_steps == 367 * 96
    load_kw = campus_year.values("buildings", "p_kw")
    assert load_kw.min() > 0 and load_kw.max() == pytest.approx(400)


def test_the_weather_year_is_pvlibs_with_28_february_twice():
    source, _ = pvlib.iotools.read_tmy3(files("pvlib") / "data" / "723170TYA.CSV", map_variables=True)
    source.index = source["Date (MM/DD/YYYY)"].str[:5] + " " + source["Time (HH:MM)"]
    table = read("greensboro_year")
    standard = table.index.tz_convert("Etc/GMT+5")
    ends = [f"{time:%m/%d} {time.hour + 1:02}:00".replace("02/29", "02/28") for time in standard]
    expected = source.loc[ends, ["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    assert (table.to_numpy() == expected.to_numpy()).all()


@pytest.mark.parametrize("month", ["2024-01", "2024-07"])
def test_the_sun_on_the_campus_roof_is_centred_on_solar_noon(campus_year, month):
    sun = on_the_clock(campus_year, "roof", "irradiance_w_m2")[month]
    centre_h = (sun * (sun.index.hour + (sun.index.minute + 7.5) / 60)).sum() / sun.sum()
    middle = pd.DatetimeIndex([f"{month}-16"], tz=ZONE)
    noon = pvlib.solarposition.sun_rise_set_transit_spa(middle, 36.1, -79.95).transit.iloc[0]
    assert centre_h == pytest.approx(noon.hour + noon.minute / 60, abs=0.25)


def test_campus_weekdays_are_above_weekends_in_every_month(campus_year):
    load = on_the_clock(campus_year, "buildings", "p_kw")["2024"]
    means = load.groupby([load.index.month, load.index.dayofweek]).mean().unstack()
    assert (means.loc[:, :4].min(axis=1) > 1.2 * means.loc[:, 5:].max(axis=1)).all()


# In the weeks of 11 March and 28 October, New York is on summer time and the German source is not.
@pytest.mark.parametrize("monday", ["2024-01-15", "2024-03-11", "2024-07-15", "2024-10-28", "2024-12-09"])
def test_the_campus_starts_work_at_the_same_local_time_all_year(campus_year, monday):
    load = on_the_clock(campus_year, "buildings", "p_kw")[monday:].iloc[: 5 * 96]
    day = load.groupby(load.index.hour + load.index.minute / 60).mean()
    assert 6.75 <= (day > (day.min() + day.max()) / 2).idxmax() <= 7.5


def test_the_towns_year_has_the_towns_day():
    day, year = (load_site(name, {"time.start": "2024-07-18 00:00"}) for name in ("town33", "town33_year"))
    assert day.truths.keys() == year.truths.keys()
    for key, truth in day.truths.items():
        assert year.truths[key].values == pytest.approx(truth.values, rel=3e-3), key
