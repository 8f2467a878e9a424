from importlib.resources import files

import pandas as pd
import pvlib
import pytest


def read(name):
    table = pd.read_csv(files("scenarios.data") / f"{name}.csv", index_col="time")
    return table.set_axis(pd.to_datetime(table.index))


@pytest.mark.parametrize(
    ("name", "step"), [("profiles", "15min"), ("prices", "h"), ("greensboro", "h"), ("miami", "h")]
)
def test_five_whole_weeks(name, step):
    table = read(name)
    weeks = pd.date_range("2024-07-01", "2024-08-05", freq=step, tz="America/New_York", inclusive="left")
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
