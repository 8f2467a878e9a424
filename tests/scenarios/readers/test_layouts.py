"""Files that are not one row for each time, and dates that lack a part."""

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError

DAY = list(range(1, 25))


def row(*cells, separator=","):
    return separator.join(map(str, cells))


@pytest.mark.parametrize(
    "names",
    [
        DAY,
        range(24),
        [f"H{h}" for h in DAY],
        [f"HE{h:02}" for h in DAY],
        [f"Hour {h}" for h in DAY],
        [f"{h - 1:02}-{h:02}" for h in DAY],
        [f"{h - 1:02}:00 - {h % 24:02}:00" for h in DAY],
        [f"{h % 24}:00" for h in DAY],
        [f"{(h - 1) % 12 or 12} {'AM' if h < 13 else 'PM'}" for h in DAY],
    ],
    ids=lambda names: str(names[1]),
)
def test_hours_across_the_columns(read, run, names):
    days = [row(4711, f"2024-05-{day}", *(day * h % 17 for h in DAY), 999) for day in (13, 14)]
    text = "\n".join(["Use in kWh", row("Meter", "Date", *names, "Total"), *days, row("Total", "", *DAY)])
    assert read(text, run(hours=48)).values.tolist() == [day * h % 17 for day in (13, 14) for h in DAY]


def market_day(date, names, prices):
    lines = [f"OMIE - Mercado;Fecha Emisión :01/01/2024 - 13:00;;{date};Precio (EUR/MWh);;", ""]
    lines += [
        row("", *names, "", separator=";"),
        row("Energía (MWh)", *["9.999,5"] * len(prices), separator=";"),
    ]
    return "\n".join(
        [*lines, row("Precio España (EUR/MWh)", *(f"{p},50" for p in prices), "", separator=";")]
    )


@pytest.mark.parametrize(("date", "hours"), [("03/06/2024", 24), ("31/03/2024", 23), ("27/10/2024", 25)])
@pytest.mark.parametrize("parts", [1, 4])
def test_a_row_for_each_series_below_a_dated_title(read, run, date, hours, parts):
    names = [f"H{h + 1}Q{q + 1}" if parts > 1 else h + 1 for h in range(hours) for q in range(parts)]
    start = pd.to_datetime(date, dayfirst=True).tz_localize("Europe/Madrid").isoformat()
    result = read(
        market_day(date, names, range(len(names))), run(start, hours, 3600 // parts, "UTC"), "price"
    )
    assert result.values * 1000 == pytest.approx(np.arange(len(names)) + 0.5)
    assert not result.warnings


def test_days_joined_into_one_file_keep_their_dates(read, run):
    text = market_day("26/10/2024", DAY, [1] * 24) + "\n" + market_day("27/10/2024", range(1, 26), [2] * 25)
    result = read(text, run("2024-10-26T00:00+02:00", 49), "price")
    assert result.values == pytest.approx([0.0015] * 24 + [0.0025] * 25)


def test_numbered_meters_are_not_hours(read, run):
    text = "\n".join([row("time", *DAY), *(row(f"2024-05-13 0{h}:00", *[h] * 24) for h in range(3))])
    assert read(text, column="7", unit="kW").values.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="several columns"):
        read(text, unit="kW")


@pytest.mark.parametrize("name", ["Hour", "Period"])
@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
def test_numbered_hours_count_through_a_clock_change(read, run, name, first_day):
    times = pd.Series(pd.date_range(first_day, periods=80, freq="h", tz="Europe/Berlin"))
    values = np.arange(80) * 7 % 11 + 1
    frame = pd.DataFrame(
        {"Date": times.dt.date, name: times.groupby(times.dt.date).cumcount() + 1, "kW": values}
    )
    result = read(frame.to_csv(index=False), run(times[0].isoformat(), 80))
    assert (result.values.tolist(), result.warnings) == (values.tolist(), ())


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Year,DOY,UTC", "2024,134,{h}00"),
        ("Year,Day of year,Hour", "2024,134,{h}"),
        ("Year,Day,Hour,Min", "2024,134,{h},0"),
        ("Year,DOY", "2024,{fraction}"),
        ("YYYY,MM,DD,hh,mm", "2024,5,13,{h},0"),
        ("time", "2024-134T{h}:00"),
        ("Date,Time", "2024-05-13,{h}00"),
        ("Day: 13.05.2024\nExported:,14.05.2024\nTime", "{h}:00"),
        ("DOY,Hour", "133,{h}"),
        ("Month,Day,Hour", "5,13,{h}"),
        ("Month,Day,Time", "May,13,{h}:00"),
        ("Date/Time", " 05/13  {h}:00:00"),
        ("Date/Time", "13.05. {h}:00"),
        ("Date/Time", "05-13T{h}:00:00"),
        ("Time stamp", '"May 13, {h}:00 am"'),
        ("Time stamp", "13 May {h}:00"),
        ("Date,Time", "13-May,{h}:00"),
    ],
)
def test_dates_by_day_of_the_year_or_without_a_year(read, run, names, cells):
    rows = (f"{cells.format(h=h, fraction=round(134 + h / 24, 4))},{h % 4}" for h in (9, 10, 11))
    result = read("\n".join([f"{names},kW", *rows]), run("2024-05-13T09:00Z", zone="UTC"))
    assert (result.values.tolist(), result.warnings) == ([1, 2, 3], ())


def test_a_format_without_a_year_is_a_typical_year(read, run):
    text = "when,kW\n" + "\n".join(f"0229{h:02},{h}" for h in range(3))
    clock = run("2028-02-29T00:00Z", zone="UTC")
    assert read(text, clock, time_format="%m%d%H").values.tolist() == [0, 1, 2]


def test_a_year_without_its_number_keeps_standard_time_unless_told(read, run):
    times = pd.date_range("2001-03-01", "2001-03-31 23:00", freq="h")
    text = "Month,Day,Hour,kW\n" + "\n".join(f"{t.month},{t.day},{t.hour},{t.hour}" for t in times)
    clock = run("2024-03-10T00:00-07:00", 26, zone="America/Denver")  # the clocks go forward at 02:00
    result = read(text, clock)
    assert result.values.tolist() == [*range(24), 0, 1]
    assert "`zone: America/Denver`" in result.warnings[0]
    assert (
        read(text, clock, zone="America/Denver").values.tolist()
        == clock.local(3600 * np.arange(26)).hour.tolist()
    )


def test_a_month_with_a_short_year_is_not_taken_for_a_day(read):
    with pytest.raises(InputError, match="write it in full"):
        read("month,kW\nApr-24,1\nMay-24,2\nJun-24,3")


@pytest.mark.parametrize(
    "text",
    [
        "11.5\n12\n1300.25",
        "11,5\n12\n1300,25",
        "11,50\r\n12,00\r\n1300,25\r\n",
        "11.5\n12\n1,300.25",
        "11.5\r\r\n12\r\r\n1300.25",
        "Electric load of the site\n11.5\n12\n1300.25\nTotal 1323.75",
        "# made by a model\nLoad\n11,5\n12,0\n1300,25",
        "Hour,Load\n1,11.5\n2,12\n3,1300.25",
        "0\t11.5\n1\t12\n2\t1300.25",
    ],
)
def test_bare_values_count_from_the_runs_start(read, run, text):
    assert read(text, run("2031-03-04T00:00Z"), unit="kW", step="1h").values.tolist() == [11.5, 12, 1300.25]


@pytest.mark.parametrize("hole", ["", "NaN", "-"])
def test_a_hole_in_a_bare_column_does_not_move_the_later_values(read, run, hole):
    result = read(f"kW\n2\n2\n{hole}\n4\n9", run(hours=5), step="1h")
    assert (result.values.tolist(), len(result.warnings)) == ([2, 2, 3, 4, 9], 1)
    if hole:
        with pytest.raises(InputError, match=r"row 1: .* is empty"):
            read(f"{hole}\n2\n4\n9", unit="kW", step="1h")


def test_a_bare_year_in_a_run_that_starts_later_warns_and_can_be_a_typical_year(read, run):
    text, clock = "\n".join(map(str, range(365))), run("2023-02-01T00:00Z", 24, 86400, "UTC")
    result = read(text, clock, unit="kW", step="1d")
    assert (result.values[0], "`typical_year: true`" in result.warnings[0]) == (0, True)
    assert read(text, clock, unit="kW", step="1d", typical_year=True).values == [31]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("1.5\n2\n3", {}, "give their `step`"),
        ("1,5\n2,5\n3,5", {"step": "1h"}, "one number or two cells"),
        ("when,kW\n24w20 01h,1\n24w20 02h,2", {"step": "1h"}, "`time_format`"),
        ("time,kW\n00:00,1\n01:00,2", {"step": "1h"}, "times of day but no dates"),
        ("2024,5,13,1,7\n2024,5,13,2,8", {"step": "1h"}, "columns of year, month"),
        ("1715551200,1\n1715554800,2", {"step": "1h"}, "`time_column`"),
    ],
)
def test_rows_are_not_counted_where_they_may_have_times(read, text, keys, words):
    with pytest.raises(InputError, match=words):
        read(text, unit="kW", **keys)


@pytest.mark.parametrize(
    "head",
    [
        ",Inverter,Inverter\n,Yield,Grid.W (Avg)\n,Counter,Analog\nDD.MM.YYYY hh:mm,[Wh],[W]",
        "TOA5,Roof,CR1000,1234\nTIMESTAMP,Yield,Grid.W\nTS,Wh,W\n,Tot,Avg",
        "Stamp,Yield,Grid.W\n-,Wh,W",
        "time,Yield (Wh),Grid.W (W)\ndatetime,float,float",
    ],
)
def test_names_stand_above_rows_of_types_and_units(read, head):
    text = head + "".join(f"\n13.05.2024 0{h}:00,{h},{h + 2}000" for h in range(3))
    assert read(text, column="Grid.W").values.tolist() == [2, 3, 4]


def test_a_green_button_csv_has_a_block_for_each_day_and_direction(read, run):
    times = pd.date_range("2024-11-02", "2024-11-04", freq="h", tz="US/Pacific")  # with a day of 25 h
    lines, walls = ["Energy Usage Information", '"For location: 1 Main St, Town"'], times.tz_localize(None)
    for day in (2, 3):
        for word, factor in (("Delivered", 1), ("Received", 2)):
            lines += ["", f'"Data for period starting: 2024-11-0{day} 00:00:00  for 24 hours"']
            lines += [
                f"Energy {word} time period,Usage {word}(Real energy in kilowatt-hours),Reading quality"
            ]
            own = np.flatnonzero(times[:-1].day == day)
            lines += [f'"{walls[i]}\u00a0to\u00a0{walls[i + 1]}","{factor * (i % 7)}.500",""' for i in own]
    text, clock = "\n".join(lines), run("2024-11-02T00:00-07:00", 49, zone="US/Pacific")
    with pytest.raises(InputError, match=r"`column`: 'Usage Delivered.*'Usage Received"):
        read(text, clock)
    for word, factor in (("Delivered", 1), ("Received", 2)):
        result = read(text, clock, column=word)
        assert (result.values.tolist(), result.warnings) == ([factor * (i % 7) + 0.5 for i in range(49)], ())


REGISTERS = "time;Register;kWh\n" + "\n".join(
    f"2024-05-13 {h}:00;{kind} {'Day' if 2 <= h < 6 else 'Night'};{value}"
    for h in range(8)
    for kind, value in (("Offtake", f"{h % 3 + 1},000"), ("Injection", "0,500"))
)


def test_labels_that_take_turns_are_one_series_and_others_add_up(read, run):
    both = {"Register": ["Offtake Day", "offtake night"]}
    assert read(REGISTERS, run(hours=8), where=both).values.tolist() == [1, 2, 3, 1, 2, 3, 1, 2]
    text = "time,meter,kW\n" + "\n".join(
        f"2024-05-13 0{h}:00,{m},{h + ord(m)}" for h in range(3) for m in "ABC"
    )
    assert read(text, where={"meter": ["A", "C"]}).values.tolist() == [132, 134, 136]
    with pytest.raises(InputError, match="only powers add up"):
        read(text, quantity="price", unit="EUR/kWh", where={"meter": ["A", "C"]})


def test_labels_that_take_turns_add_up_with_a_third(read, run):
    labels = ["Offtake Day", "Offtake Night", "Injection Day", "Injection Night"]
    assert read(REGISTERS, where={"Register": labels}).values.tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        (None, "'Register' tells several series apart.*'Offtake Night', 'Injection Night'"),
        ({"Register": "Offtake Night"}, "list both in `where`"),
        ({"Register": ["Offtake Night", "Offtake Dya"]}, "no row has 'Offtake Dya'"),
    ],
)
def test_errors_about_labels_lead_to_the_right_list(read, where, words):
    with pytest.raises(InputError, match=words):
        read(REGISTERS, where=where)


@pytest.mark.parametrize("first", ["inf", "#DIV/0!", "about 18.25"])
def test_a_spoilt_first_value_is_not_taken_for_a_name(read, first):
    with pytest.raises(InputError, match=r"row 1: .* is not a number"):
        read(f"{first}\n1.5\n2\n4", unit="kW", step="1h")


def test_whole_days_of_bare_values_tell_a_stray_line_from_a_gap(read, run):
    assert read(
        "1.5E+00\n\n2.125E+00\n3", run(hours=24, step_s=28800), unit="kW", step="8h"
    ).values.tolist() == [1.5, 2.125, 3]
    assert "almost a year" in read("\n" + "1\n" * 8759, unit="kW", step="1h").warnings[0]


def test_a_header_in_a_comment_may_have_tabs(read):
    assert read(
        "# local time\tload (kW)\n" + "".join(f"2024-05-13 0{h}:00\t{h}\n" for h in range(3))
    ).values.tolist() == [0, 1, 2]


def test_rows_in_several_units_are_not_read_as_one(read):
    text = "time,value,unit\n2024-05-13 00:00,1,kW\n2024-05-13 01:00,900,W\n2024-05-13 02:00,1,kw"
    with pytest.raises(InputError, match="gives the units 'kW', 'W'"):
        read(text)
    assert "all rows are read as kW" in read(text, unit="kW").warnings[0]
