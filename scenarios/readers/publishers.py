"""What publishers leave unsaid in their files. It holds only where a file and its case say nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scenarios.readers.options import Label

SOLAR = "solar time"  # the zone of the whole hour that is nearest to the place's longitude


@dataclass(frozen=True)
class Column:
    unit: str | None = None
    label: Label | None = None
    role: str | None = None  # its key in `weather`


@dataclass(frozen=True)
class Publisher:
    """A file is the publisher's if it has columns for all of `names`, and shows the `mark`.

    Names are patterns of whole names, in lower case and without spaces or punctuation. `mark` is sought in
    the notes, the header and the first row, with commas between cells; its named groups count as notes.
    """

    name: str
    names: tuple[str, ...] = ()
    mark: str = ""
    zone: str | None = None
    label: Label | None = None
    day_first: bool | None = None
    time_column: str | None = None
    standard_time: bool = False  # that of the case's zone, all year
    typical_year: bool = False
    on_the_hour: bool = False  # a stamp stands for the clock hour that it lies in
    doubt: str | None = None  # about the zone
    columns: Mapping[str, Column] = field(default_factory=dict)


_STATION = r"^\d+,[^,]*,[^,]*,(?P<tz>[-+\d.]+),(?P<latitude>[-\d.]+),(?P<longitude>[-\d.]+),"
_PVGIS_ROW = r"(^|,)\d{8}:\d{4}(,|$)"
_PVGIS_EPW = "read in the zone of its header, but PVGIS writes hours in UTC; if so, add `zone: UTC`"
_AEMO = {"rrp": Column("AUD/MWh"), "totaldemand": Column("MW")}
_IESO = {"hoep": Column("CAD/MWh"), "(ontario|market)demand": Column("MW")}
_DWD = {
    "tttu": Column("degC", role="temp_c"),
    "tt10": Column("degC", "end", "temp_c"),
    "f": Column("m/s", role="wind_m_s"),
    "ff10": Column("m/s", "end", "wind_m_s"),
    "fglberg|gs10": Column("J/cm2", "end", "ghi_w_m2"),
    "fdlberg|ds10": Column("J/cm2", "end", "dhi_w_m2"),
}
_KNMI = {
    "t": Column("0.1 degC", role="temp_c"),
    "fh": Column("0.1 m/s", role="wind_m_s"),
    "q": Column("J/cm2", role="ghi_w_m2"),
}
_ERA5 = {"ssrd": Column("J/m2", "end", "ghi_w_m2")}
_NASA = {
    "allskysfcswdwn": Column(role="ghi_w_m2"),
    "allskysfcswdni": Column(role="dni_w_m2"),
    "allskysfcswdiff": Column(role="dhi_w_m2"),
}
_OPEN_METEO = {
    ".*(radiation|irradiance).*instant.*": Column(label="middle"),
    ".*(radiation|irradiance).*": Column(label="end"),
}

# fmt: off
PUBLISHERS = (  # the first that fits holds
    Publisher("Elexon", ("settlementdate", "settlementperiod"), zone="Europe/London", day_first=True),
    Publisher("AEMO", ("settlementdate", "region(id)?|rrp|totaldemand"), zone="UTC+10", label="end",
              day_first=True, columns=_AEMO),
    Publisher("NEM12", mark="^NEM12$", zone="UTC+10"),
    Publisher("ENTSO-E", ("mtu.*",), day_first=True),
    Publisher("Nord Pool", mark=r"^Elspot \w+", zone="CET", day_first=True),
    Publisher("Nord Pool", ("deliverystart.*",), columns={".*price[a-z]{3}": Column("currency/MWh")}),
    Publisher("SMARD", ("datumvon", "datumbis", ".*mwh.*"), zone="Europe/Berlin"),
    Publisher("SMARD", ("startdate", "enddate", ".*(gridload|germanylux|mwh.*resolutions).*"),
              zone="Europe/Berlin"),
    Publisher("OMIE", mark=r"^OMIE\b|^Mercado\b.*Precio.*(EUR/MWh|Cent/kWh)", zone="Europe/Madrid",
              day_first=True),
    Publisher("GME", ("data.*", "ora.*", "pun"), zone="Europe/Rome", label="end", day_first=True,
              columns={"pun": Column("EUR/MWh")}),
    Publisher("ERCOT", ("hourending", "settlementpoint|dstflag|ercot"), zone="America/Chicago",
              day_first=False),
    Publisher("NYISO", ("timestamp", "ptid"), zone="America/New_York", day_first=False),
    Publisher("IESO", ("hour", "hoep|ontariodemand"), zone="UTC-5", label="end", columns=_IESO),
    Publisher("DWD", ("messdatum",), zone="UTC", time_column="MESS_DATUM", columns=_DWD),
    Publisher("KNMI", ("stn", "yyyymmdd", "hh"), zone="UTC", label="end", columns=_KNMI),
    Publisher("ERA5", ("validtime", "t2m|ssrd"), zone="UTC", columns=_ERA5),
    Publisher("NOAA LCD", ("reporttype", "hourlydrybulbtemperature"), standard_time=True),
    Publisher("PVWatts", ("month", "day", "hour", "acsystemoutputw"), standard_time=True),
    Publisher("NASA POWER", mark=r"NASA/POWER(?s:.*) in LST\b", zone=SOLAR, columns=_NASA),
    Publisher("NASA POWER", mark="NASA/POWER", columns=_NASA),
    Publisher("PVGIS", mark=rf"^month: year$(?s:.*){_PVGIS_ROW}", zone="UTC", on_the_hour=True,
              typical_year=True),
    Publisher("PVGIS", mark=_PVGIS_ROW, zone="UTC", on_the_hour=True),
    Publisher("PVGIS", mark="^Format: EPW from PVGIS$", typical_year=True, doubt=_PVGIS_EPW),
    Publisher("EPW", mark="^Format: (EPW|TMY2)$", typical_year=True),
    Publisher("TMY3", ("datemmddyyyy", "timehhmm"), _STATION, label="end", typical_year=True),
    Publisher("SolarAnywhere", ("observationtime.*",), _STATION, label="end", day_first=False),
    Publisher("NSRDB", mark="^Source: NSRDB$", label="middle"),
    Publisher("Open-Meteo", mark="^utc_offset_seconds: ", columns=_OPEN_METEO),
)
# fmt: on
COMMON_NAMES = {
    "ghi|dni|dhi|gh|gi|gbn|gdh|gbi|gdi|gri": Column("W/m2"),
    "tempair|t2m": Column("degC"),
    "ws10m": Column("m/s"),
}
"""Names of pvlib and PVGIS, whose unit holds in any file that gives none."""
