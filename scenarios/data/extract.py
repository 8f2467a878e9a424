"""Make the CSV files of this folder from their sources; README.md describes both.

python -m scenarios.data.extract SIMBENCH_FOLDER [SMARD_EXPORT]
"""

import argparse
from pathlib import Path

import pandas as pd

START = pd.Timestamp("2024-07-01", tz="America/New_York")
SIMBENCH_START = pd.Timestamp("2016-07-04")  # also a Monday
WINTER = pd.Timedelta(weeks=26)  # before both starts: 1 January 2024, and 4 January 2016
SPAN = pd.Timedelta(weeks=5)
YEAR = ("2024-01-01", "2025-01-16")  # 15 days more, for a year's last outages and windows

LOADS = {
    "household": ["H0-A", "H0-B", "H0-C", "H0-G", "H0-L"],
    "commercial": ["G0-A"],
    "industrial": ["G3-M"],
    "feeder": ["mv_urban", "mv_semiurb"],
}
CAMPUS = ["G0-M", "G1-A", "G1-B", "G1-C", "G3-H", "G4-H"]
RENEWABLES = {"pv": "PV3", "wind": "WP4"}
WEATHER = ["ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temp_c", "wind_m_s"]


def profiles(folder: Path) -> pd.DataFrame:
    loads = _weeks(pd.read_csv(folder / "LoadProfile.csv", sep=";"), "time", SIMBENCH_START)
    renewables = _weeks(pd.read_csv(folder / "RESProfile.csv", sep=";"), "time", SIMBENCH_START)
    table = pd.DataFrame({name: sum(loads[f"{p}_pload"] for p in parts) for name, parts in LOADS.items()})
    output = {name: renewables[profile].clip(lower=0) for name, profile in RENEWABLES.items()}
    return (table / table.max()).assign(**output).round(4)


def winter(folder: Path) -> pd.DataFrame:
    loads = _weeks(pd.read_csv(folder / "LoadProfile.csv", sep=";"), "time", SIMBENCH_START - WINTER)
    household = sum(loads[f"{p}_pload"] for p in LOADS["household"])
    table = pd.DataFrame({"household": household}).set_axis(_year("15min")[: len(loads)])
    return (table / table.max()).round(3)


def campus_year(folder: Path) -> pd.DataFrame:
    load = _load_year(folder, CAMPUS)
    return pd.DataFrame({"campus": (load / load.max()).round(3)})


def town_year(folder: Path) -> pd.DataFrame:
    """On the scale of profiles.csv, so that a case is the same site with either file."""
    table = pd.DataFrame({name: _load_year(folder, LOADS[name]) for name in ("feeder", "commercial")})
    return (table / table[(table.index >= START) & (table.index < START + SPAN)].max()).round(3)


def _load_year(folder: Path, parts: list[str]) -> pd.Series:
    table = pd.read_csv(folder / "LoadProfile.csv", sep=";")
    load = table[[f"{p}_pload" for p in parts]].sum(axis=1)
    load.index = pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M")
    # The source is on the German wall clock: drop autumn's second 02:00, and bridge spring's missing one.
    load = load[~load.index.duplicated()].asfreq("15min").interpolate()
    time = _year("15min")
    source = time.tz_localize(None) - (START.tz_localize(None) - SIMBENCH_START)
    source = source.where(source <= load.index[-1], source - pd.Timedelta(weeks=52))
    return load[source].set_axis(time)


def prices_year(export: Path) -> pd.DataFrame:
    table = pd.read_csv(export, sep=";", encoding="utf-8-sig", dtype=str)
    text = table.filter(like="Deutschland/Luxemburg").squeeze()
    per_mwh = text.str.replace(".", "").str.replace(",", ".").astype(float)
    per_mwh.index = pd.to_datetime(table["Datum von"], format="%d.%m.%Y %H:%M")
    per_mwh = per_mwh[~per_mwh.index.duplicated()].asfreq("h").interpolate()
    source = (time := _year("h")).tz_localize(None)
    source = source.where(source <= per_mwh.index[-1], source - pd.Timedelta(weeks=52))
    return pd.DataFrame({"price_per_kwh": (per_mwh[source].set_axis(time) / 1000).round(5)})


def typical_years() -> dict[str, pd.DataFrame]:
    """Row n of each is the hour that starts n hours into a 365-day year, in standard time."""
    import pvlib

    folder = Path(pvlib.__file__).parent / "data"
    tmy3, _ = pvlib.iotools.read_tmy3(folder / "723170TYA.CSV", map_variables=True)
    tmy2, _ = pvlib.iotools.read_tmy2(folder / "12839.tm2")
    years = {
        "greensboro": tmy3[["ghi", "dni", "dhi", "temp_air", "wind_speed"]],
        "miami": tmy2[["GHI", "DNI", "DHI", "DryBulb", "Wspd"]] / [1, 1, 1, 10, 10],  # TMY2 stores tenths
    }
    return {site: year.set_axis(WEATHER, axis=1) for site, year in years.items()}


def weather_weeks(typical: pd.DataFrame) -> pd.DataFrame:
    # Midnight in summer time is 23:00 of the day before.
    first = (pd.Timestamp(2023, START.month, START.day).dayofyear - 1) * 24 - 1
    return typical.iloc[first : first + SPAN // pd.Timedelta(hours=1)]


def weather_year(typical: pd.DataFrame) -> pd.DataFrame:
    time = _year("h")
    standard = time.tz_convert("-05:00")
    # From the leap day on, count one day less: 28 February comes twice.
    day = standard.dayofyear - 1 - (standard.is_leap_year & (standard.dayofyear >= 60))
    return typical.iloc[day * 24 + standard.hour].set_axis(time)


def _year(step: str) -> pd.DatetimeIndex:
    return pd.date_range(*YEAR, freq=step, tz=START.tz, inclusive="left")


def _weeks(table: pd.DataFrame, column: str, start: pd.Timestamp) -> pd.DataFrame:
    time = pd.to_datetime(table[column], format="%d.%m.%Y %H:%M")
    return table[(time >= start) & (time < start + SPAN)]


def _write_weeks(name: str, table: pd.DataFrame, step: str) -> None:
    time = pd.date_range(START, START + SPAN, freq=step, inclusive="left")
    _write(name, table, [stamp.isoformat() for stamp in time])


def _write_year(name: str, table: pd.DataFrame) -> None:
    # Stamps are most of the file, and these are the shortest that name their zone.
    _write(name, table, list(table.index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")))


def _write(name: str, table: pd.DataFrame, stamps: list[str]) -> None:
    stamped = (table + 0.0).set_axis(pd.Index(stamps, name="time"))  # no -0
    stamped.to_csv(Path(__file__).with_name(f"{name}.csv"), float_format="%g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simbench", type=Path, help="simbench/networks/1-complete_data-mixed-all-0-sw")
    parser.add_argument(
        "smard",
        type=Path,
        nargs="?",
        help="SMARD's hourly day-ahead prices of 2024, as German CSV; for the prices only",
    )
    arguments = parser.parse_args()
    _write_weeks("profiles", profiles(arguments.simbench), "15min")
    _write_year("winter", winter(arguments.simbench))
    _write_year("campus_year", campus_year(arguments.simbench))
    _write_year("town_year", town_year(arguments.simbench))
    if arguments.smard:
        _write_year("prices_year", prices := prices_year(arguments.smard))
        _write_weeks("prices", prices[(prices.index >= START) & (prices.index < START + SPAN)], "h")
    for site, table in typical_years().items():
        _write_weeks(site, weather_weeks(table), "h")
        _write_year(f"{site}_year", weather_year(table))


if __name__ == "__main__":
    main()
