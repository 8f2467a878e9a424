import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.readers.charging import ChargingFile, read_charging_events


@pytest.fixture
def events(write):
    return lambda text, **keys: read_charging_events(ChargingFile(file=write(text), **keys), "Europe/Berlin")


def test_an_operators_export_is_sorted_and_in_utc(events):
    found = events(
        "Id;UTCTransactionStart;UTCTransactionStop;StartCard;ConnectedTime;TotalEnergy;MaxPower\n"
        "1;25/03/2019 21:21;26/03/2019 07:22;card;10,03;26,14;3,884\n"
        "2;01/03/2019 10:14;01/03/2019 13:13;card;3;9,38;\n"
    )
    assert found.arrive.tolist() == [pd.Timestamp("2019-03-01 10:14Z"), pd.Timestamp("2019-03-25 21:21Z")]
    assert found.depart[2] == pd.Timestamp("2019-03-26 07:22Z")
    assert found.energy_kwh.tolist() == [9.38, 26.14]
    np.testing.assert_array_equal(found.max_kw, [np.nan, 3.884])


def test_dates_beside_times_and_a_stay_within_the_repeated_hour(events):
    found = events(
        "Start Date,Start Time,End Date,End Time,Energy (Wh)\n2024-10-27,02:40,2024-10-27,02:10,1500"
    )
    assert found.iloc[0].tolist()[:3] == [
        pd.Timestamp("2024-10-27 00:40Z"),
        pd.Timestamp("2024-10-27 01:10Z"),
        1.5,
    ]


@pytest.mark.parametrize("seed", range(6))
def test_random_events_come_back_as_written(events, seed):
    random = np.random.default_rng(seed)
    arrive = pd.Timestamp("2024-03-20", tz="UTC") + pd.to_timedelta(
        random.permutation(30000)[:40], unit="min"
    )
    depart = arrive + pd.to_timedelta(random.integers(1, 900, 40), unit="min")
    energy = random.uniform(0, 60, 40).round(2)
    spelling = ["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M%z"][seed % 3]
    local = [times.tz_convert("Europe/Berlin").strftime(spelling) for times in (arrive, depart)]
    frame = pd.DataFrame({"connectionTime": local[0], "disconnectTime": local[1], "kWhDelivered": energy})
    found = events(frame.to_csv(sep=";", decimal=",."[seed % 2], index=False)).sort_index()
    assert (found.arrive.tolist(), found.depart.tolist()) == (arrive.tolist(), depart.tolist())
    assert found.energy_kwh.tolist() == energy.tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("start,end,kWh\n2024-05-13 9:00,2024-05-13 8:00,5", "row 2: the vehicle departs before"),
        ("start,end,kWh\n2024-05-13 7:00,2024-05-13 8:00,-5", "row 2: 'kWh' is '-5'"),
        ("start,end,energy\n2024-05-13 7:00,2024-05-13 8:00,7400", "row 2.*`energy_unit`"),
        ("start,end,kWh\n01/02/2024 7:00,01/02/2024 8:00,5", "row 2.*`day_first"),
        ("a,b,kWh\n2024-05-13 7:00,2024-05-13 8:00,5", "`arrive_column`"),
        ("start,end,x\n2024-05-13 7:00,2024-05-13 8:00,5", "`energy_column`"),
    ],
)
def test_doubtful_events_are_refused(events, text, words):
    with pytest.raises(InputError, match=words):
        events(text)


def test_columns_can_be_named(events):
    keys = {"arrive_column": "a", "depart_column": "b", "energy_column": "x", "power_column": "y"}
    found = events("a,b,x,y\n2024-05-13 7:00,2024-05-13 8:00,5,7400", power_unit="W", **keys)
    assert found.iloc[0].tolist()[1:] == [pd.Timestamp("2024-05-13 06:00Z"), 5, 7.4]
