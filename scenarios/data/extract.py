"""Make the CSV files of this folder from their sources; README.md describes both.

python -m scenarios.data.extract SIMBENCH_FOLDER SMARD_EXPORT
"""

import argparse
from pathlib import Path

import pandas as pd

START = pd.Timestamp("2024-07-01", tz="America/New_York")
SIMBENCH_START = pd.Timestamp("2016-07-04")  # also a Monday
SPAN = pd.Timedelta(weeks=5)

LOADS = {
    "household": ["H0-A", "H0-B", "H0-C", "H0-G", "H0-L"],
    "commercial": ["G0-A"],
    "industrial": ["G3-M"],
    "feeder": ["mv_urban", "mv_semiurb"],
}
RENEWABLES = {"pv": "PV3", "wind": "WP4"}
WEATHER = ["ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temp_c", "wind_m_s"]


def profiles(folder: Path) -> pd.DataFrame:
    loads = _weeks(pd.read_csv(folder / "LoadProfile.csv", sep=";"), "time", SIMBENCH_START)
    renewables = _weeks(pd.read_csv(folder / "RESProfile.csv", sep=";"), "time", SIMBENCH_START)
    table = pd.DataFrame({name: sum(loads[f"{p}_pload"] for p in parts) for name, parts in LOADS.items()})
    output = {name: renewables[profile].clip(lower=0) for name, profile in RENEWABLES.items()}
    return (table / table.max()).assign(**output).round(4)


def prices(export: Path) -> pd.DataFrame:
    table = pd.read_csv(export, sep=";", encoding="utf-8-sig", dtype=str)
    text = _weeks(table, "Datum von", START.tz_localize(None)).filter(like="Deutschland/Luxemburg").squeeze()
    per_mwh = text.str.replace(".", "").str.replace(",", ".").astype(float)
    return pd.DataFrame({"price_per_kwh": (per_mwh / 1000).round(5)})


def weather() -> dict[str, pd.DataFrame]:
    import pvlib

    folder = Path(pvlib.__file__).parent / "data"
    tmy3, _ = pvlib.iotools.read_tmy3(folder / "723170TYA.CSV", map_variables=True)
    tmy2, _ = pvlib.iotools.read_tmy2(folder / "12839.tm2")
    years = {
        "greensboro": tmy3[["ghi", "dni", "dhi", "temp_air", "wind_speed"]],
        "miami": tmy2[["GHI", "DNI", "DHI", "DryBulb", "Wspd"]] / [1, 1, 1, 10, 10],  # TMY2 stores tenths
    }
    # Row n of either file is the hour that starts n hours into a 365-day year, in standard time.
    # Midnight in summer time is 23:00 of the day before.
    first = (pd.Timestamp(2023, START.month, START.day).dayofyear - 1) * 24 - 1
    hours = slice(first, first + SPAN // pd.Timedelta(hours=1))
    return {site: year.iloc[hours].set_axis(WEATHER, axis=1) for site, year in years.items()}


def _weeks(table: pd.DataFrame, column: str, start: pd.Timestamp) -> pd.DataFrame:
    time = pd.to_datetime(table[column], format="%d.%m.%Y %H:%M")
    return table[(time >= start) & (time < start + SPAN)]


def _write(name: str, table: pd.DataFrame, step: str) -> None:
    time = pd.date_range(START, START + SPAN, freq=step, inclusive="left")
    stamped = (table + 0.0).set_axis(pd.Index([stamp.isoformat() for stamp in time], name="time"))  # no -0
    stamped.to_csv(Path(__file__).with_name(f"{name}.csv"), float_format="%g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simbench", type=Path, help="simbench/networks/1-complete_data-mixed-all-0-sw")
    parser.add_argument("smard", type=Path, help="SMARD's hourly day-ahead prices of 2024, as German CSV")
    arguments = parser.parse_args()
    _write("profiles", profiles(arguments.simbench), "15min")
    _write("prices", prices(arguments.smard), "h")
    for site, table in weather().items():
        _write(site, table, "h")


if __name__ == "__main__":
    main()
