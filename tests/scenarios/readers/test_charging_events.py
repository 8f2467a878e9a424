import json

import numpy as np
import pandas as pd
import pytest
from building import small_case

from scenarios.errors import InputError
from scenarios.loading import load_site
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


def session(day, kwh, **more):
    """With the keys of ACN-Data's export."""
    at = f"{['Thu', 'Fri'][day - 13]}, {day} Jun 2024 {{}}:00:00 GMT".format
    times = {"connectionTime": at(15), "disconnectTime": at(23), "doneChargingTime": None}
    return {**times, "kWhDelivered": kwh, "siteID": "Café", "timezone": "America/Los_Angeles", **more}


WISH = {"WhPerMile": 250, "kWhRequested": 25.0, "requestedDeparture": "Thu, 13 Jun 2024 20:00:00 GMT"}
SESSIONS = [session(13, 10.125, userInputs=[WISH, WISH]), session(14, 7, userInputs=None)]
SPAN = {"start": "Thu, 13 Jun 2024 00:00:00 GMT", "end": "Sat, 15 Jun 2024 00:00:00 GMT"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (json.dumps(SESSIONS), "utf-8-sig"),
        (json.dumps({"_meta": SPAN, "_items": SESSIONS}, indent=2), "utf-16"),
        (
            json.dumps({**SPAN, "kwh": 17.125, "sites": [{"id": 1}] * 3, "data": {"rows": SESSIONS}}),
            "utf-16-be",
        ),
        ("\r\n".join(json.dumps(own, ensure_ascii=False) for own in SESSIONS), "cp1252"),
        ("\n".join(json.dumps({"_items": [own]}) for own in SESSIONS), "utf-8"),
    ],
    ids=["list", "ACN-Data", "under another key", "lines", "pages"],
)
def test_events_as_json(events, text, encoding):
    found = events(text.encode(encoding))
    assert found.arrive.tolist() == [pd.Timestamp("2024-06-13 15:00Z"), pd.Timestamp("2024-06-14 15:00Z")]
    assert (found.depart - found.arrive == pd.Timedelta("8h")).all()
    assert found.energy_kwh.tolist() == [10.125, 7]


def test_one_json_event_is_not_taken_for_its_inner_list(events):
    assert events(json.dumps(SESSIONS[0])).energy_kwh.tolist() == [10.125]
    assert events(json.dumps(SESSIONS[0]), energy_column="kWhRequested", sheet="top").energy_kwh.tolist() == [
        25
    ]


def test_json_may_name_its_zone_and_have_several_lists(events):
    stay = {"start": "2024-06-13 08:00", "end": "2024-06-13 09:00", "meter": {"energy_wh": 1500}}
    text = json.dumps({"timezone": "America/Los_Angeles", "north": [stay], "south": [stay, stay]})
    assert events(text, sheet="north").iloc[0].tolist()[::2] == [pd.Timestamp("2024-06-13 15:00Z"), 1.5]
    with pytest.raises(InputError, match="'north', 'south'; choose one with `sheet`"):
        events(text)
    with pytest.raises(InputError, match="'Pacific', which is not one known zone"):
        events(text.replace("America/Los_Angeles", "Pacific"), sheet="north")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps([SESSIONS[0], session(14, None)]), "row 2: 'kWhDelivered' is empty"),
        (
            json.dumps([SESSIONS[0], session(14, 1, disconnectTime=None)]),
            "row 2: 'disconnectTime' has no date",
        ),
        (json.dumps({"_items": SESSIONS})[:-2], "cut off"),
        ('[{"a": 1},\n{"a": 2,}]', "line 2 column .* not valid JSON"),
        ('[{"kWh": 1, "kWh": 2}]', "two values for 'kWh'"),
        ("[[1, 2]]", "each row is an object"),
        (json.dumps([{**SPAN, "readings": [{"kwh": 1}, {"kwh": 2}]}] * 3), "`energy_column`"),
        ("[]", "holds no objects"),
        ('{"_meta": {"total": 0}, "_items": []}', "holds no objects"),
        ('{"a":' * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_json_names_its_cause(events, text, words):
    with pytest.raises(InputError, match=words):
        events(text)


def test_a_comment_above_json_is_named(write):
    with pytest.raises(InputError, match="line 1 column 1 is not valid JSON"):
        read_charging_events(ChargingFile(file=write("// June\n" + json.dumps(SESSIONS), ".json")), "UTC")


def stays(header, *cells):
    rows = (f"2024-05-13 {hour}:00;2024-05-13 20:00;{cell}" for hour, cell in enumerate(cells, 7))
    return "\n".join([f"start;end;{header}", *rows])


@pytest.mark.parametrize(
    ("text", "kwh"),
    [
        (stays("energy", "12.5 kwh", "3", "4"), [12.5, 3, 4]),
        (stays("charged", "12,5kWh", "800 Wh"), [12.5, 0.8]),
        (stays("Energy (Wh)", "12.5 kWh", "800"), [12.5, 0.8]),
    ],
)
def test_a_cell_may_give_its_unit(events, text, kwh):
    assert events(text).energy_kwh.tolist() == pytest.approx(kwh)


def test_a_power_may_give_its_unit(events):
    assert events(stays("energy;power", "5 kWh;7400 W")).max_kw.tolist() == [7.4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (stays("energy", "12.5 kW"), "row 2: 'energy' is '12.5 kW'; it must be in a unit of energy"),
        (stays("energy", "12.5 units"), "row 2: '12.5 units' in 'energy' is not a number"),
        (stays("energy", "900 Wh", "800"), "row 3.*other cells have a unit"),
    ],
)
def test_a_doubtful_unit_in_a_cell_is_named(events, text, words):
    with pytest.raises(InputError, match=words):
        events(text)


def test_cars_slower_than_the_fleets_rating_are_a_warning(write):
    file = write(
        "start,end,kWh,max kW\n2024-01-15 00:00,2024-01-15 03:00,5,3.7\n2023-01-15 00:00,2023-01-15 03:00,5,2"
    )

    def warnings(charge_kw):
        cars = {"kind": "ev", "charge_kw": charge_kw, "events": {"file": file}}
        return load_site(small_case({"cars": cars}, grid={"buy_per_kwh": 0.2})).warnings

    assert "1 of 1 stays" in warnings(11)[0] and "3.7 kW" in warnings(11)[0]
    assert not warnings(4)


@pytest.mark.parametrize(
    "faulty",
    [
        "{} 09:00,{} 08:00,5",
        "{} 01:00,,5",
        "{} 01:00,{} 02:00,lots",
        "{} 01:00,{} 02:00,-5",
        "{} 01:00,{} 02:00,9000",
    ],
)
def test_a_faulty_event_refuses_only_a_run_that_needs_it(write, faulty):
    def site(day):
        rows = ["start,end,kWh", *["2024-01-15 00:00,2024-01-15 03:00,5"] * 3, faulty.format(day, day)]
        cars = {"kind": "ev", "count": 4, "events": {"file": write("\n".join(rows[:2] + rows[:1:-1]))}}
        return load_site(small_case({"cars": cars}, hours=12, grid={"buy_per_kwh": 0.2}))

    assert "row 3" in site("2024-03-01").warnings[0]
    with pytest.raises(InputError, match="row 3"):
        site("2024-01-15")
