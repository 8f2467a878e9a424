import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.series import FileSeries, sample


def hourly(values, header="time,kW", start="2024-05-13", freq="h", spelling="%Y-%m-%d %H:%M"):
    times = pd.date_range(start, periods=len(values), freq=freq).strftime(spelling)
    return "\n".join(
        [header, *(f"{t},{value}" for t, value in zip(times, values, strict=True) if value != "skip")]
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time", "2024-05-13T0{h}:00:00.000+0200"),
        ("time", "13.5.24 {h}:00"),
        ("time", "5/13/2024 {h12}:00:00 AM"),
        ("time", '"Mon, 13 May 2024 0{h}:00:00 CEST"'),
        ("time", '"May 13, 2024 {h12}:00 AM"'),
        ("time", "13. Mai 2024 0{h}:00"),
        ("time", "13-MAY-24 0{h}.00"),
        ("time", "13.05.2024 - 0{h}:00"),
        ("time", "202405130{h}00"),
        ("time", "2024年5月13日 {h}:00"),
        ("time", "2024-05-13 0{h}:00-0{next}:00"),
        ("time", "2024-05-12T1{h}:00-12:00"),
        ("time", "{unix}"),
        ("time", "{unix}000"),
        ("time", "{serial}"),
        ("time (UTC+3)", "2024-05-13 0{next}:00"),
        ("Time Europe/Helsinki", "2024-05-13 0{next}:00"),
        ("Time US/Hawaii", "2024-05-12 1{h2}:00"),
        ("Time Stamp,Time Zone", "2024-05-13 0{next}:00,EEST"),
        ("time,tz", "2024-05-13 0{next}:00,Europe/Athens"),
        ("Period end", "2024-05-13 0{next}:00"),
        ("Date,Time", "2024/05/13,{h}:00"),
        ("Date,Hour", "20240513,{h}"),
        ("Date,Hour Ending", "2024-05-13,{next}"),
        ("Date,Hours", "13-05-2024,0{h} - 0{next}"),
        ("DATE,START TIME,END TIME", "2024-05-13,0{h}:00,0{h}:59"),
        ("Year,Month,Day,Hour", "2024,5,13,{h}"),
        ("local,time_utc", "2024-05-13 0{h}:00,{utc}"),
    ],
)
def test_spellings_of_the_same_three_hours(read, header, row):
    def fields(h):
        utc = pd.Timestamp("2024-05-12 22:00") + pd.Timedelta(hours=h)
        times = {"unix": int(utc.timestamp()), "serial": f"{45425 + h / 24:.6f}", "utc": utc}
        return {"h": h, "h12": h or 12, "next": h + 1, "h2": h + 2, **times}

    text = "\n".join([f"{header},kWh", *(f"{row.format(**fields(h))},{[5, 7, 6][h]}" for h in range(3))])
    assert read(text, ahead=5).values.tolist() == [5, 7, 6]


@pytest.mark.parametrize("seed", range(48))
def test_both_clock_changes_survive_any_labels_and_either_order(read, run, seed):
    random = np.random.default_rng(seed)
    zone, days = [
        ("Europe/Berlin", ("2024-03-30", "2024-10-26")),
        ("America/Chicago", ("2024-03-09", "2024-11-02")),
        ("Australia/Sydney", ("2024-10-05", "2024-04-06")),
    ][seed % 3]
    step = pd.Timedelta(minutes=int(random.choice([15, 30, 60])))
    edges = pd.date_range(
        days[seed % 2] + " 12:00", periods=pd.Timedelta("24h") // step + 1, freq=step, tz=zone
    )
    wall, energies = edges.tz_localize(None), random.uniform(0, 9, len(edges) - 1).round(2)
    columns = [
        {"time": wall[:-1]},
        {"time": edges[:-1]},
        {"end": wall[1:]},
        {"end": wall[:-1] + step},
        {"from": wall[:-1], "to": wall[1:]},
        {"from": wall[:-1], "to": wall[:-1] + step},
    ][seed // 6 % 6]
    text = pd.DataFrame({**columns, "kWh": energies})[:: random.choice([1, -1])].to_csv(index=False)
    result = read(text, run(edges[0].isoformat(), 24, step.seconds, zone))
    assert result.values * step.seconds / 3600 == pytest.approx(energies)
    assert not result.warnings


def test_a_market_export_with_an_empty_spring_hour_and_no_prices_yet(read, run):
    cells = [(1, "-135.45"), (2, ""), (3, "64.98"), (4, "-")]
    rows = [f'"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00","{price}","EUR"' for h, price in cells]
    text = "\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"', *rows])
    result = read(text, run("2024-03-31T00:00Z", 2, zone="Asia/Tokyo"), "price", ahead=4)
    assert result.values == pytest.approx([-0.13545, 0.06498])
    note = result.notes[0]
    assert (note.zone, note.step, note.unit) == ("CET", "1h", "EUR/MWh → per kWh")
    assert (note.minimum, note.mean, note.maximum) == pytest.approx((-0.13545, -0.035235, 0.06498))


def test_a_wrong_end_label_is_passed_over(read):
    rows = ["13.05.2024 00:00;13.05.2024 01:00;1,5", "13.05.2024 01:00;12.05.2024 02:00;1.022,27"]
    text = "\n".join(["Datum von;Datum bis;Last [kWh]", *rows, "13.05.2024 02:00;13.05.2024 03:00;2"])
    assert read(text).values.tolist() == [1.5, 1022.27, 2]


def test_nord_pool_prices_are_per_mwh(read, run):
    text = "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)\n"
    text += "13.05.2024 00:00:00;13.05.2024 01:00:00;41,5"
    assert read(text, run(hours=1), "price").values == pytest.approx([0.0415])


def test_shuffled_rows_cannot_tell_the_repeated_hour_apart(read, run):
    rows = [f"2024-10-27 0{h}:00,{v}" for h, v in [(2, 4), (0, 1), (4, 9), (1, 2), (5, 8), (2, 6), (3, 7)]]
    result = read("\n".join(["time,kW", *rows]), run("2024-10-27T00:00+02:00", 7))
    assert result.values.tolist() == [1, 2, 5, 5, 7, 9, 8]
    assert "not in order" in result.warnings[0]


def test_the_step_may_change_within_a_file(read, run):
    text = hourly([4] * 8, "time,kWh") + hourly([2] * 8, "", "2024-05-13 08:00", "15min")
    result = read(text, run(hours=10))
    assert result.values.tolist() == [4] * 8 + [8] * 2
    assert "row 10: the step changes from 1h to 15min" in result.warnings[0]


def test_a_row_for_each_day_with_hours_ending(read, run):
    text = "Date," + ",".join(f"{h}:00" for h in range(1, 25)) + "\n2024-05-13," + ",".join("12" * 12)
    assert read(text, run(hours=24), unit="kWh").values.tolist() == [1, 2] * 12


@pytest.mark.parametrize(
    ("name", "quantity", "expected"),
    [
        ("P [W]", "power", 0.05),
        ("load_mw", "power", 50_000),
        ("Energy (kWh)", "power", 100),
        ("price_eur_mwh", "price", 0.05),
        ("Preis ct/kWh", "price", 0.5),
        ("Unit rate (p/kWh)", "price", 0.5),
        ("Pris [øre/kWh]", "price", 0.5),
        ("buy_per_kwh", "price", 50),
        ("GHI (Wh/m2)", "irradiance", 100),
        ("Temp (°F)", "temperature", 10),
        ("wind_speed_10m (km/h)", "wind_speed", 50 / 3.6),
        ("Share (%)", "factor", 0.5),
        ("shape", "factor", 50),
    ],
)
def test_units_come_from_the_name(read, run, name, quantity, expected):
    result = read(hourly([50, 50], f"time,{name}", freq="30min"), run(hours=1), quantity)
    assert result.values == pytest.approx([expected])


@pytest.mark.parametrize(
    ("name", "quantity"),
    [("Price per kWh (p)", "price"), ("Price (EUR)", "price"), ("Use [1000 kWh]", "power"), ("kVA", "power")],
)
def test_a_doubtful_unit_is_not_guessed(read, name, quantity):
    with pytest.raises(InputError, match="has no unit"):
        read(hourly([1, 3, 2], f"time,{name}"), quantity=quantity)


def test_a_zone_in_the_title_is_used_or_warned_of(read):
    assert read(hourly([1, 2, 3, 4], "Time zone: UTC+3\ntime,kW")).values.tolist() == [2, 3, 4]
    assert "'Eastern' is unknown" in read(hourly([1, 2, 3], "Time zone: Eastern\ntime,kW")).warnings[0]


def test_a_profile_per_unit_scales_to_power(read):
    assert read(hourly([0.5, 1, 0], "time,shape"), unit="pu", scale=300).values.tolist() == [150, 300, 0]


def test_a_unit_that_contradicts_the_file_wins_with_a_warning(read):
    result = read(hourly([1, 2, 3]), unit="MW")
    assert result.values[0] == 1000
    assert "is in kW by the file" in result.warnings[0]


@pytest.mark.parametrize("gap", ["skip", "", "n/a", -9999])
def test_a_short_gap_is_filled_with_a_warning(read, run, gap):
    text = hourly([1, 1, 3, gap, gap, 9, 9, 9])
    result = read(text, run(hours=6))
    assert result.values == pytest.approx([1, 1, 3, 5, 7, 9])
    assert "row 5" in result.warnings[0]
    assert not read(text, run(hours=3)).warnings


def test_a_long_gap_after_the_run_ends_the_data(read):
    result = read(hourly([1, 2, 3, 4, "", "", "", 8]), ahead=5)
    assert result.values.tolist() == [1, 2, 3, 4]
    assert "row 6" in result.warnings[0]


TWO_METERS = "time,meter,kW\n" + "\n".join(
    f"2024-05-13 0{h}:00,{m},{v}" for h in range(3) for m, v in ("A1", "B2")
)
UNEVEN = "time,kW\n" + "\n".join(
    f"2024-05-13 {t},4" for t in ("0:00", "0:07", "0:50", "1:12", "2:10", "2:41")
)


@pytest.mark.parametrize(
    ("text", "words", "keys", "expected"),
    [
        (hourly([1, 2, 3], "time,use"), "no unit.*`unit`", {"unit": "W"}, [0.001, 0.002, 0.003]),
        (hourly([1, 2, 3], "time,Price [EUR/MWh]"), "no unit of power", {"unit": "kW"}, [1, 2, 3]),
        (hourly(["1,2"] * 3, "time,load,pv_kw"), "`column`: 'load', 'pv_kw'", {"column": "pv"}, [2, 2, 2]),
        (hourly([1, "", "", "", 5]), "row 3.*`max_gap: 3h`", {"max_gap": "3h"}, [1, 2, 3]),
        (hourly([1, 2, 3], spelling="%y%j%H"), "`time_format`", {"time_format": "%y%j%H"}, [1, 2, 3]),
        (hourly([900, 901, 904, 906], "time,kWh"), "`cumulative: true`", {"cumulative": True}, [1, 3, 2]),
        (hourly([1, 2] * 12, start="2024-05-13 01:00"), "row 2.*`label: end`", {"label": "end"}, [1, 2, 1]),
        (hourly([1, 2, 3], start="2023-05-13"), "not cover.*typical_year", {"typical_year": True}, [1, 2, 3]),
        (hourly([1, 2] * 12, start="2024-05-01"), "not cover.*repeat", {"repeat": True}, [1, 2, 1]),
        (TWO_METERS, "row 3.*row 2.*`where`", {"where": {"meter": "B"}}, [2, 2, 2]),
        (UNEVEN, "not evenly spaced.*`step`", {"step": "1h"}, [4, 4, 4]),
        (
            hourly(["2024-06-01 9:00,1"] * 3, "time,sent,kW"),
            "`time_column`",
            {"time_column": "time"},
            [1, 1, 1],
        ),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_an_error_names_the_key_that_settles_it(read, text, words, keys, expected):
    with pytest.raises(InputError, match=rf"data0\.csv.*{words}"):
        read(text)
    assert read(text, **keys).values == pytest.approx(expected)


def test_day_or_month_first_is_never_guessed(read, run):
    text, clock = (
        hourly([1, 2, 3], start="2024-02-01", spelling="%d/%m/%Y %H:%M"),
        run("2024-02-01T00:00+01:00"),
    )
    with pytest.raises(InputError, match=r"row 2: 01/02/2024.*`day_first"):
        read(text, clock)
    assert read(text, clock, day_first=True).values.tolist() == [1, 2, 3]
    assert read(text.replace("time", "time (DD/MM/YYYY)"), clock).values.tolist() == [1, 2, 3]


def test_a_value_in_the_skipped_hour_asks_for_the_zone(read, run):
    text, clock = hourly([1, 2, 3, 4], start="2024-03-31"), run("2024-03-31T00:00+01:00")
    with pytest.raises(InputError, match=r"row 4.*`zone: UTC\+1`"):
        read(text, clock)
    assert read(text, clock, zone="UTC+1").values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("start", ["2024-05-20T00:00Z", "2023-01-04T00:00Z", "2031-08-09T00:00Z"])
def test_repeating_keeps_the_weekday(read, run, start):
    text = hourly([day % 7 for day in range(10)], freq="D")  # from a Monday
    values = read(text, run(start, 24 * 30, 86400, "UTC"), repeat=True).values
    assert values.tolist() == pd.date_range(start, periods=30).weekday.tolist()


def test_a_typical_year_takes_the_runs_dates_and_repeats_28_february(read, run):
    days = pd.date_range("2001-01-01", "2001-12-31")
    text = "\n".join(["date,kW", *(f"{2020 - d.month * 5 % 11}-{d:%m-%d},{d:%m%d}" for d in days)])
    values = read(text, run("2023-12-31T00:00Z", 24 * 62, 86400, "UTC")).values
    assert (values[:2].tolist(), values[-3:].tolist()) == ([1231, 101], [228, 228, 301])


def test_a_changed_file_is_read_again(write, run):
    series = FileSeries(file=write(hourly([1, 2, 3])))
    assert sample(series, "power", run(), 3).values[0] == 1
    Path(series.file).write_text(hourly([4, 5, 6]))
    os.utime(series.file, (1, 1))
    assert sample(series, "power", run(), 3).values[0] == 4


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, seed):
    random = np.random.default_rng(seed)
    outcomes = set()
    for _ in range(60):
        data = bytearray(hourly([1.5, 2, 3, 4], "Site: A\ntime (CET),Load [kWh]").encode())
        for place in random.integers(len(data), size=random.integers(1, 4)):
            data[place] = random.choice(list(b'019,;:-. "\n#/e\xff'))
        try:
            outcomes.add(bool(np.isfinite(read(bytes(data)).values).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
