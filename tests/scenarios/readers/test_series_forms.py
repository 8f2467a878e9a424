from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError

from scenarios.errors import InputError
from scenarios.series import Series, resolve_file, sample

SERIES = TypeAdapter(Series)
PEAK = {"default": 0.2, "periods": [{"from": "17:00", "to": "21:00", "days": "mon-fri", "value": 0.35}]}


def sampled(value, clock, ahead=0):
    return sample(SERIES.validate_python(value), "power", clock, clock.steps + ahead)


def test_a_number_holds_as_far_as_asked(run):
    assert sampled(7, run(), ahead=2).values.tolist() == [7] * 5


def test_inline_values_repeat_and_are_averaged(run):
    assert sampled({"step": "40min", "values": [3, 6]}, run()).values == pytest.approx([4, 4, 5])


def test_a_step_inside_an_interval_gets_its_value_exactly(run):
    values = sampled({"step": "1h", "values": [0.1, 0.7]}, run(hours=2, step_s=300)).values
    assert values.tolist() == [0.1] * 12 + [0.7] * 12


@pytest.mark.parametrize("seed", range(10))
def test_resampling_conserves_energy(run, seed):
    random = np.random.default_rng(seed)
    own_min, plant_min = random.choice([1, 5, 8, 15, 45, 60, 180], 2)
    values = random.normal(size=1440 // own_min)
    result = sampled(
        {"step": f"{own_min}min", "values": values.tolist()}, run(hours=24, step_s=60 * plant_min)
    )
    assert result.values.sum() * plant_min == pytest.approx(values.sum() * own_min)


def test_scale_and_fee_apply_to_the_values_and_to_the_forecast(run):
    market = {"step": "1h", "values": [1, 2, 3], "scale": 2, "add": 0.5, "forecast": 4}
    result = sampled(market, run())
    assert (result.values.tolist(), result.forecast.tolist()) == ([2.5, 4.5, 6.5], [8.5] * 3)


def test_the_forecast_of_an_added_series_is_kept(run):
    result = sampled({"default": 1, "add": {"step": "1h", "values": [2], "forecast": 5}}, run(hours=1))
    assert (result.values[0], result.forecast[0]) == (3, 6)


def test_a_peak_tariff_follows_weekdays_and_the_local_clock(run):
    friday, saturday = sampled(PEAK, run("2024-05-17T00:00+02:00", 48)).values.reshape(2, 24)
    assert friday.tolist() == [0.2] * 17 + [0.35] * 4 + [0.2] * 3
    assert set(saturday) == {0.2}


def test_a_period_over_midnight_belongs_to_the_day_it_begins(run):
    night = {"default": 0, "periods": [{"from": "22:30", "to": "02:00", "days": ["Friday"], "value": 1}]}
    values = sampled(night, run("2024-05-17T00:00+02:00", 48)).values
    assert values.tolist() == [0] * 22 + [0.5, 1, 1, 1] + [0] * 22


@pytest.mark.parametrize("seed", range(8))
def test_tariffs_agree_with_reading_the_wall_clock_each_minute(run, seed):
    random = np.random.default_rng(seed)
    start = ["2024-03-30T05:10Z", "2024-10-26T05:10Z"][seed % 2]
    clock = run(start, 60, 1200, zone=["Europe/Berlin", "Europe/London", "Asia/Kathmandu"][seed % 3])
    begin, end = int(random.integers(60, 180)), int(random.integers(0, 60 if seed < 4 else 1440))
    period = {"from": f"{begin // 60}:{begin % 60:02}", "to": f"{end // 60}:{end % 60:02}", "value": 1}
    expected = []
    for minute in range(3600):
        wall = (clock.start + timedelta(minutes=minute)).astimezone(ZoneInfo(clock.zone))
        now = wall.hour * 60 + wall.minute
        began = wall if now >= begin else wall - timedelta(days=1)
        inside = begin <= now < end if begin < end else not end <= now < begin
        expected.append(inside and began.month in (3, 10) and began.weekday() == 6)
    tariff = {"default": 0, "periods": [period | {"days": "sun", "months": ["mar", 10]}]}
    assert sampled(tariff, clock).values == pytest.approx(np.reshape(expected, (-1, 20)).mean(axis=1))


def test_a_pandas_series_spans_a_clock_change_and_ends_with_its_data(run):
    index = pd.date_range("2024-10-27 01:00", periods=5, freq="h", tz="Europe/Berlin")
    clock = run("2024-10-27T01:00+02:00")
    for series in (pd.Series([1, 2, None, 4, 5], index), pd.Series([1, 2, 3, 4, 5], index.tz_localize(None))):
        assert sampled(series, clock, ahead=9).values.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "value",
    [
        3.5,
        {"step": "90s", "values": [1, 2], "add": PEAK},
        {"file": "builtin:prices.csv", "repeat": True, "max_gap": "3h", "forecast": 0.1},
        {
            "values": pd.Series([1, None, 2, 3], pd.date_range("2024-05-13", periods=4, freq="h")),
            "unit": "MW",
        },
    ],
)
def test_a_dumped_series_reruns_identically(run, value):
    series = SERIES.validate_python(value)
    again = SERIES.validate_python(SERIES.dump_python(series, mode="json", exclude_none=True))
    quantity = "price" if hasattr(series, "file") else "power"
    assert again == series
    assert (
        sample(again, quantity, run(), 3).values.tolist()
        == sample(series, quantity, run(), 3).values.tolist()
    )


@pytest.mark.parametrize(
    ("value", "place", "words"),
    [
        ([1, 2], (), "write a number"),
        (True, (), "write a number"),
        (float("nan"), (), "write a number"),
        (pd.Series([1, 2]), (), "DatetimeIndex"),
        ({"file": "a.csv", "colum": "x"}, ("colum",), "Extra"),
        ({"file": "a.csv", "zone": "Berlin"}, ("zone",), "Europe/Berlin"),
        ({"step": 60, "values": [1]}, ("step",), "with its unit"),
        ({"default": 1, "periods": [{"days": "mo", "value": 1}]}, ("periods", 0, "days"), "mon, tue"),
        ({"default": 1, "periods": [{"days": "sun", "value": 2}, {"value": 3}]}, (), "period 1 never holds"),
        ({"default": 1, "scale": 2, "forecast": {"default": 1, "scale": 2}}, (), "do not repeat"),
    ],
)
def test_a_faulty_series_gives_one_error_at_its_key(value, place, words):
    with pytest.raises(ValidationError) as caught:
        SERIES.validate_python(value)
    [error] = caught.value.errors()
    assert error["loc"] == place
    assert words in error["msg"]


def test_the_schema_names_the_keys_as_they_are_typed():
    assert {"from", "to"} < set(SERIES.json_schema()["$defs"]["Period"]["properties"])


def test_only_listed_files_are_built_in():
    assert resolve_file("builtin:prices.csv").is_file()
    with pytest.raises(InputError, match=r"there are .*prices\.csv"):
        resolve_file("builtin:../series.py")
