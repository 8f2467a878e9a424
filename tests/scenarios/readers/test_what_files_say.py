"""Titles, notes and publishers. Each file has the values 1 to 12 from midnight of its own clock."""

import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.readers.files import open_file
from scenarios.readers.options import TimeOptions
from scenarios.readers.publishers import PUBLISHERS


def titled(title, names="time,kW", day="2024-07-15"):
    return "\n".join([title, names, *(f"{day} {h:02}:00,{h + 1}" for h in range(12))])


def first(read, run, text, start="2024-07-15T00:00Z", quantity="power", zone="Asia/Tokyo", **keys):
    return read(text, run(start, 1, zone=zone), quantity, **keys)


@pytest.mark.parametrize(
    ("title", "offset"),
    [
        ("# Time reference: Universal time (UT)", "+00:00"),
        ("Load profile (UTC)", "+00:00"),
        ("All times GMT", "+00:00"),
        ("Time zone,UTC", "+00:00"),
        ("Time zone: +05:30", "+05:30"),
        ("UTC offset (h):,-3.5", "-03:30"),
        ("Zeitzone: MEZ/MESZ", "+02:00"),
        ("Timestamps are in Central European Time", "+02:00"),
        ("All hours are Eastern Standard Time (EST)", "-05:00"),
        ("Times shown in Pacific Prevailing Time", "-07:00"),
        ("Time zone: (UTC-08:00) Pacific Time (US & Canada)", "-07:00"),
        ('"Time zone: (UTC+01:00) Amsterdam, Berlin"', "+02:00"),
        ("Time zone: Europe/Berlin\nTimestamps are in UTC", "+00:00"),
        ("Time zone: America/Denver\nTimes are local standard time", "-07:00"),
        ("Data for the West wing", "+09:00"),
        ("WEST WING of the Dutch mgmt building est. 1990", "+09:00"),
        ("Exported 2024-08-01 10:00 UTC", "+09:00"),
        ("Time zone: local", "+09:00"),
        ("Prices include HST", "+09:00"),
        ("Central European University", "+09:00"),
    ],
)
def test_the_zone_in_a_title_holds(read, run, title, offset):
    result = first(read, run, titled(title), f"2024-07-15T03:00{offset}")
    assert (result.values.tolist(), result.warnings) == ([4], ())


def test_notes_that_name_two_zones_are_a_warning_and_a_key_overrules_any_note(read, run):
    text = titled("Meter (UTC)\nSite (Europe/Berlin)")
    assert "Europe/Berlin and UTC" in first(read, run, text, "2024-07-15T03:00+09:00").warnings[0]
    assert first(read, run, titled("Times in UTC"), "2024-07-15T03:00+01:00", zone="UTC").values == [3]
    given = read(titled("Times in UTC"), run("2024-07-15T03:00+01:00", 1), zone="UTC+1")
    assert given.values == [4]


def test_local_standard_time_has_no_summer(read, run):
    text = titled("", "Date/Time (LST),kW")
    assert first(read, run, text, "2024-07-15T03:00+09:30", zone="Australia/Adelaide").values == [4]
    assert first(read, run, text, "2024-07-15T03:00-05:00", zone="America/Toronto").values == [4]


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("Time Resolution: 60 minutes / Averaging Method: End of Period", 5),
        ('"Hourly load, hour ending"', 5),
        ("# Timestamps mark the end of each interval", 5),
        ("Values are averages over the preceding hour", 5),
        ("Zeitstempel: Intervallende", 5),
        ("Time label,end", 5),
        ("# interval=ending", 5),
        ("Readings by hour ending 1-24", 5),
        ("Stamped at the middle of the interval", 4.5),
        ('"Stamps name the start of the hour, not the end of the hour"', 4),
        ("Billing period ending 31 July", 4),
        ("End of period: 2024-07-31", 4),
    ],
)
def test_the_label_in_a_title_holds(read, run, title, value):
    assert first(read, run, titled(title), "2024-07-15T03:00+09:00").values == [value]


def test_a_stated_label_outranks_the_guess_from_hours_1_to_24(read, run):
    rows = "\nDate,Hour,kW\n" + "\n".join(f"2024-07-15,{h},{h}" for h in range(1, 25))
    assert first(read, run, rows, "2024-07-15T03:00+09:00").values == [4]
    assert first(read, run, "Hour beginning" + rows, "2024-07-15T03:00+09:00").values == [3]


@pytest.mark.parametrize(
    ("title", "name", "quantity", "expected"),
    [
        ("", "Usage (Real energy in kilowatt-hours)", "power", 200),
        ("", "Electricity:Facility [MJ](TimeStep)", "power", 200 / 3.6),
        ("", "Watt hours", "power", 0.2),
        ("", "wattHours", "power", 0.2),
        ("", "Energy kW h", "power", 200),
        ("", "Bezug in Kilowattstunden", "power", 200),
        ("", "Demand in megawatts", "power", 50_000),
        ("", "Watts used", "power", 0.05),
        ("", "Use [kWh/15min]", "power", 200),
        ("", "Use kWh per day", "power", 50 / 24),
        ("", "Price (dollars per megawatt hour)", "price", 0.05),
        ("", "Sun (watts per square metre)", "irradiance", 50),
        ("", "GHI [Wh m-2]", "irradiance", 200),
        ("", "Air (degrees Fahrenheit)", "temperature", 10),
        ("", "Air [0.1 °C]", "temperature", 5),
        ("", "Wind (metres per second)", "wind_speed", 50),
        ("", "Wind (miles per hour)", "wind_speed", 22.352),
        ("# 2. GHI. Global irradiation at ground level (Wh/m2)", "GHI", "irradiance", 200),
        ("Units: Wh/m2", "ghi", "irradiance", 200),
        ("Irradiation in Wh/m²", "GHI", "irradiance", 200),
        ("T2M  MERRA-2 Temperature at 2 Meters (F)", "T2M", "temperature", 10),
        ("All values in MW", "North", "power", 50_000),
        ("Load profile (kWh)", "North", "power", 200),
        ("UOM,kWh", "Consumption", "power", 200),
        ("Load: active power in kilowatts\nCapacity (MW): 4", "Load", "power", 50),
        ("All values in MW", "North [kW]", "power", 50),
    ],
)
def test_a_unit_is_known_in_any_usual_spelling_and_place(read, run, title, name, quantity, expected):
    text = "\n".join([title, f"time,{name}", *(f"2024-07-15 00:{m:02}Z,50" for m in range(0, 60, 15))])
    assert first(read, run, text, quantity=quantity).values == pytest.approx([expected])


@pytest.mark.parametrize(
    "title",
    [
        "DC System Size (kW):,4",
        "Contract power: 50 kW",
        "Load: 1234 kWh",
        "Load factor (%): 45",
        "(W) and (kW)",
    ],
)
def test_the_unit_of_another_figure_is_not_taken(read, run, title):
    with pytest.raises(InputError, match="has no unit"):
        first(read, run, titled(title, "time,Load"))


@pytest.mark.parametrize(
    "title",
    [
        "# Latitude (positive North, ISO 19115): -33.5\n# Longitude (positive East, ISO 19115): -70.75",
        "Lat (deg S):,33.5\nLong (deg W):,70.75",
        'Location:,"Lat, Lon: -33.5, -70.75"\nLat (deg N):,-33.5\nLong (deg W):,70.75',
        'Location:,"Lat, Lon: -33.5, -70.75"',
        "Location: Latitude  -33.5   Longitude -70.75",
        "Latitude: 33°30'S\nLongitude: 70°45'W",
        "Santiago 33.5°S 70.75°W",
        'Breitengrad:,"-33,5"\nLängengrad:,"-70,75"',
        "lat=-33.5;lon=289.25",
        "latitude,longitude,elevation\n-33.5,-70.75,500\n",
    ],
)
def test_the_place_is_read_as_people_write_it(write, title):
    about = open_file(write(titled(title)), TimeOptions()).about
    assert (about.latitude, about.longitude) == (-33.5, -70.75)


HOURS = pd.date_range("2024-07-03", periods=24, freq="h")
EXPORTS = {  # head, row, the offset of its clock in July, the value at 03:00, quantity
    "AEMO": ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", "NSW1,{t:%Y/%m/%d %H:%M:%S},7000,{n}000", "+10:00", 5),
    "ENTSO-E": ("MTU (UTC),Price [EUR/MWh]", "{t:%d/%m/%Y %H:%M},{n}000", "+00:00", 4),
    "Nord Pool": ("Elspot Prices in EUR/MWh\n,Hours,FI", "{t:%d-%m-%Y},{t:%H} - {n:02},{n}000", "+02:00", 4),
    "SMARD": (
        "Datum von;Datum bis;Belgien [€/MWh]",
        "{t:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{n}000",
        "+02:00",
        4,
    ),
    "OMIE": ("OMIE - Mercado\nFecha;Periodo;Precio (EUR/MWh)", "{t:%d/%m/%Y};{n};{n}000", "+02:00", 4),
    "GME": ("Data;Ora;PUN", "{t:%Y%m%d};{n};{n}000", "+02:00", 4),
    "Elexon": ("Settlement Date,Settlement Period,Price (£/MWh)", "{t:%d/%m/%Y},{n},{n}000", "+01:00", 4),
    "ERCOT": (
        "Delivery Date,Hour Ending,Settlement Point,$/MWh",
        "{t:%m/%d/%Y},{n}:00,HB,{n}000",
        "-05:00",
        4,
    ),
    "NYISO": ("Time Stamp,Name,PTID,LBMP ($/MWHr)", "{t:%m/%d/%Y %H:%M},WEST,61752,{n}000", "-04:00", 4),
    "IESO": ("Date,Hour,HOEP", "{t:%Y-%m-%d},{n},{n}000", "-05:00", 4),
    "DWD": ("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", "44;{t:%Y%m%d%H};3;{n}.0;50.0;eor", "+00:00", 4),
    "KNMI": (
        "# T = Temperatuur\n# STN,YYYYMMDD,   HH,  DD,  FH\n#",
        "260,{t:%Y%m%d}, {n},200,{n}0",
        "+00:00",
        4,
    ),
    "ERA5": ("valid_time,t2m", "{t},{n}", "+00:00", 4),
    "NASA POWER": (
        "-BEGIN HEADER-\nNASA/POWER Hourly Data\nDates (month/day/year): 07/03/2024 through 07/03/2024 in LST\n"
        "Location: Latitude 40.4 Longitude -3.7\nT2M  MERRA-2 Temperature at 2 Meters (C)\n-END HEADER-\n"
        "YEAR,MO,DY,HR,T2M",
        "2024,7,3,{t.hour},{n}",
        "+00:00",
        4,
    ),
    "SolarAnywhere": (
        '0,Town,NA,-5,42.0,-75.0,100,"Averaging Method: End of Period"\n'
        "ObservationTime(LST),AmbientTemperature (deg C)",
        "{end:%m/%d/%Y %H:%M},{n}",
        "-05:00",
        4,
    ),
}
QUANTITIES = {
    "DWD": "temperature",
    "ERA5": "temperature",
    "NASA POWER": "temperature",
    "SolarAnywhere": "temperature",
    "KNMI": "wind_speed",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_publishers_clock_holds_in_a_case_of_another_zone(read, run, name):
    head, row, offset, value = EXPORTS[name]
    rows = (row.format(t=t, end=t + pd.Timedelta("1h"), n=t.hour + 1) for t in HOURS)
    result = first(
        read, run, "\n".join([head, *rows]), f"2024-07-03T03:00{offset}", QUANTITIES.get(name, "price")
    )
    assert (result.values.round(9).tolist(), result.warnings) == ([value], ())


def test_each_publisher_is_tried_somewhere():
    elsewhere = {"NEM12", "PVGIS", "PVWatts", "NOAA LCD", "EPW", "TMY3", "NSRDB", "Open-Meteo"}
    assert {publisher.name for publisher in PUBLISHERS} == set(EXPORTS) | elsewhere


def test_what_a_file_says_outranks_its_publisher(read, run):
    rows = "".join(f"\nNSW1,2024/07/03 0{h}:00,{h}000" for h in range(6))
    text = "Converted: times are in UTC and mark the start of the interval\nREGION,SETTLEMENTDATE,RRP" + rows
    assert first(read, run, text, "2024-07-03T03:00Z", "price").values == [3]


def test_dwd_sums_of_ten_minutes_end_at_their_stamp(read, run):
    rows = "".join(f"\n44;2024070310{m}0;3;{6 * m};eor" for m in range(6))
    result = read(
        "STATIONS_ID;MESS_DATUM;QN;GS_10;eor" + rows, run("2024-07-03T10:00Z", 0.5, 600), "irradiance"
    )
    assert result.values == pytest.approx([100, 200, 300])  # 6 J/cm² in 600 s are 100 W/m²


def test_a_publisher_is_known_with_its_columns_renamed_and_rearranged(read, run):
    text = "Tt Tu;Mess Datum" + "".join(f"\n{h};202407030{h}.0" for h in range(5))
    assert first(read, run, text, "2024-07-03T03:00Z", "temperature").values == [3]


@pytest.mark.parametrize(
    ("names", "cells", "quantity"),
    [
        ("Month,Day,Hour,AC System Output (W)", "7,3,{h},{h}000", "power"),
        ("DATE,REPORT_TYPE,HourlyDryBulbTemperature", "2024-07-03T0{h}:00,FM-15,{h}", "temperature"),
    ],
)
def test_pvwatts_and_noaa_keep_standard_time(read, run, names, cells, quantity):
    text = "\n".join(["Units: degC" * (quantity != "power"), names, *(cells.format(h=h) for h in range(6))])
    result = first(read, run, text, "2024-07-03T03:00-07:00", quantity, "America/Denver")
    assert (result.values, result.warnings) == ([3], ())


@pytest.mark.parametrize(
    ("head", "cells", "keys"),
    [
        (
            "Reading Start,7/15/2024 00:00\nReading End,7/15/2024 23:00\nUOM,kWh\nMeter,Date,Start Time,Duration,Use",
            "A7,7/15/2024,{h}:00,60,{v}",
            {"column": "Use"},
        ),
        ("Read Value,Read Type,Date and Time", "{v},Import (kW),15-07-2024 0{h}:00", {}),
        (
            "site,Basel,Basel\nlat,47.5,47.5\nunit,°C,kW\nlevel,2 m,sfc\ntime,Air,Load",
            "20240715T0{h}00,9,{v}",
            {},
        ),
        ("time,Mean over the preceding hour (kW)", "2024-07-15 0{later}:00,{v}", {}),
        ("PRICES", "2024,07,15,{h},{v}", {"time_column": [f"column {n}" for n in range(1, 5)], "unit": "kW"}),
    ],
)
def test_notes_beside_and_within_the_table_are_understood(read, run, head, cells, keys):
    text = "\n".join([head, *(cells.format(h=h, later=h + 1, v=[5, 7, 6][h % 3]) for h in range(6))])
    assert read(text, run("2024-07-15T00:00+02:00"), **keys).values.tolist() == [5, 7, 6]
