"""Irradiance from NREL's measured typical year, read with a wrong zone, label or unit."""

from pathlib import Path

import pandas as pd
import pvlib
import pytest

from scenarios.series.weather import WeatherSpec, sample_weather

PLACE = {"latitude": 36.1, "longitude": -79.95}


@pytest.fixture(scope="module")
def greensboro():
    frame, _ = pvlib.iotools.read_tmy3(
        Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=2023
    )
    return frame.ghi.shift(-1, "h")  # stamped at the start


@pytest.fixture
def doubts(write, run):
    def warnings(ghi, start, hours, zone="UTC", **keys):
        file, clock = write(ghi.rename("ghi_w_m2").to_csv()), run(start.isoformat(), hours, zone=zone)
        return " ".join(
            sample_weather(WeatherSpec(file=file, **keys), clock, clock.steps).series["ghi_w_m2"].warnings
        )

    return warnings


@pytest.mark.parametrize("days", [1, 3, 40])
@pytest.mark.parametrize("first_day", ["2023-01-11", "2023-04-17", "2023-07-09"])
def test_a_wrong_clock_or_unit_is_a_warning_at_any_length(greensboro, doubts, first_day, days):
    ghi = greensboro[first_day:][: 24 * days]
    noon = ghi.index[12]
    assert doubts(ghi, noon, 1, **PLACE) == ""
    assert "after solar noon" in doubts(ghi.shift(1, "h"), noon, 1, **PLACE)
    assert "about 5" in (early := doubts(ghi.shift(-5, "h"), noon, 1, **PLACE)) or "about 4.75" in early
    assert "`unit`" in doubts(ghi / 4, noon, 1, **PLACE)
    assert "`unit`" in doubts(ghi / 1000, noon, 1, **PLACE)
    assert "more than the sun can give" in doubts(ghi * 1.8, noon, 1, **PLACE)


def test_a_few_rows_of_sun_at_night_are_enough(greensboro, doubts):
    ghi = greensboro["2023-04-17 11:00":][:2].shift(9, "h")
    assert "check `zone`" in doubts(ghi, ghi.index[0], 1, **PLACE)


def test_summer_time_that_a_file_does_not_have_shows_in_a_year(greensboro, doubts):
    hidden = (greensboro.index.month > 3) & (greensboro.index.month < 11)
    ghi = greensboro.where(~hidden, greensboro.shift(-1, fill_value=0))
    assert doubts(ghi, ghi.index[0], 24, **PLACE) == ""
    assert "before solar noon" in doubts(ghi, ghi.index[0], 8000, **PLACE)


def test_without_a_place_the_cases_zone_shows_gross_errors(greensboro, doubts):
    ghi = greensboro["2023-04-17":][:24]
    noon = ghi.index[12]
    assert doubts(ghi, noon, 1, "America/New_York") == ""
    assert "give `latitude`" in doubts(ghi.shift(5, "h"), noon, 1, "America/New_York")
    assert "`unit`" in doubts(ghi / 1000, noon, 1)


def test_a_single_series_is_checked_too_with_its_scale(greensboro, write, run):
    ghi = greensboro["2023-04-17":][:24]
    clock = run(ghi.index[12].isoformat(), 1)

    def warnings(series):
        return sample_weather(WeatherSpec(ghi_w_m2=series, **PLACE), clock, 1).series["ghi_w_m2"].warnings

    assert "solar noon" in warnings(pd.Series(ghi).shift(2, "h"))[0]
    assert not warnings({"file": write((ghi / 1000).rename("sun").to_csv()), "unit": "pu", "scale": 1000})


def test_daily_means_are_named_as_such(greensboro, doubts):
    ghi = greensboro["2023-04-17":][:240].resample("D").mean()
    assert "shines at night" in doubts(ghi, ghi.index[1], 24, **PLACE)
