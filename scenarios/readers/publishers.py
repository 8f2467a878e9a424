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
    """`mark` is sought in the notes, the names and the first row, each a line with commas between its cells.

    Its named groups count as notes. The keys of `columns` are patterns of whole names.
    """

    name: str
    mark: str
    zone: str | None = None
    label: Label | None = None
    day_first: bool | None = None
    time_column: str | None = None
    typical_year: bool = False
    on_the_hour: bool = False  # a stamp stands for the clock hour that it lies in
    doubt: str | None = None  # about the zone
    columns: Mapping[str, Column] = field(default_factory=dict)


_STATION = r"^\d+,[^,]*,[^,]*,(?P<tz>[-+\d.]+),(?P<latitude>[-\d.]+),(?P<longitude>[-\d.]+),"
_PVGIS = {r"G[bdr]?\([hin]\)": Column("W/m2"), "T2m": Column("degC"), "WS10m": Column("m/s")}
_DWD = {
    "TT_TU": Column("degC", role="temp_c"),
    "TT_10": Column("degC", "end", "temp_c"),
    "F": Column("m/s", role="wind_m_s"),
    "FF_10": Column("m/s", "end", "wind_m_s"),
    "FG_LBERG|GS_10": Column("J/cm2", "end", "ghi_w_m2"),
    "FD_LBERG|DS_10": Column("J/cm2", "end", "dhi_w_m2"),
}
_KNMI = {
    "T": Column("0.1 degC", "middle", "temp_c"),
    "FH": Column("0.1 m/s", role="wind_m_s"),
    "Q": Column("J/cm2", role="ghi_w_m2"),
}
_NASA = {
    "ALLSKY_SFC_SW_DWN": Column(role="ghi_w_m2"),
    "ALLSKY_SFC_SW_DNI": Column(role="dni_w_m2"),
    "ALLSKY_SFC_SW_DIFF": Column(role="dhi_w_m2"),
}
_AEMO = {"RRP": Column("AUD/MWh"), "TOTALDEMAND": Column("MW")}
_GME = {"PUN": Column("EUR/MWh")}
_IESO = {"HOEP": Column("CAD/MWh"), r"\w+ Demand": Column("MW")}
_NORD_POOL = {r".*price \(\w{3}\)": Column("currency/MWh")}
_OPEN_METEO = {
    ".*(radiation|irradiance).*instant.*": Column(label="middle"),
    ".*(radiation|irradiance).*": Column(label="end"),
}
_SMARD = r"^Datum von,Datum bis,.*MWh\]|^Start date,End date,.*(grid load|Germany/Lux|\] \w+ resolutions)"
_PVGIS_EPW = "read in the zone of its header, but PVGIS writes hours in UTC; if so, add `zone: UTC`"

PUBLISHERS = (  # the first that fits holds
    Publisher("AEMO", r"^(?=.*\bREGION)(?=.*\bSETTLEMENTDATE\b)", "UTC+10", "end", columns=_AEMO),
    Publisher("NEM12", r"^NEM12$", "UTC+10"),
    Publisher("ENTSO-E", r"^MTU\b", day_first=True),
    Publisher("Nord Pool", r"^Elspot \w+", "CET", day_first=True),
    Publisher("Nord Pool", r"^Delivery Start", columns=_NORD_POOL),
    Publisher("SMARD", _SMARD, "Europe/Berlin"),
    Publisher("OMIE", r"^OMIE\b|^Mercado\b.*Precio.*(EUR/MWh|Cent/kWh)", "Europe/Madrid", day_first=True),
    Publisher("GME", r"^Data\b.*,Ora\b.*,PUN\b", "Europe/Rome", "end", True, columns=_GME),
    Publisher(
        "Elexon", r"^(?=.*Settlement[_ ]?Date)(?=.*Settlement[_ ]?Period)", "Europe/London", day_first=True
    ),
    Publisher(
        "ERCOT", r"Hour ?Ending.*(Settlement ?Point|DSTFlag|,ERCOT$)", "America/Chicago", day_first=False
    ),
    Publisher("NYISO", r"^Time Stamp,.*\bPTID\b", "America/New_York", day_first=False),
    Publisher("IESO", r"^Date,Hour,.*(Ontario Demand|HOEP)", "UTC-5", "end", columns=_IESO),
    Publisher("DWD", r"^STATIONS_ID,.*MESS_DATUM\b", "UTC", time_column="MESS_DATUM", columns=_DWD),
    Publisher("KNMI", r"^STN,YYYYMMDD,HH?\b", "UTC", "end", columns=_KNMI),
    Publisher("NASA POWER", r"NASA/POWER(?s:.*) in LST\b", SOLAR, columns=_NASA),
    Publisher("NASA POWER", r"NASA/POWER", columns=_NASA),
    Publisher(
        "PVGIS",
        r"^month: year$(?s:.*)^\d{8}:\d{4},",
        "UTC",
        typical_year=True,
        on_the_hour=True,
        columns=_PVGIS,
    ),
    Publisher("PVGIS", r"^\d{8}:\d{4},", "UTC", on_the_hour=True, columns=_PVGIS),
    Publisher("PVGIS", r"^Format: EPW from PVGIS$", typical_year=True, doubt=_PVGIS_EPW),
    Publisher("EPW", r"^Format: (EPW|TMY2)$", typical_year=True),
    Publisher("TMY3", rf"{_STATION}(?s:.*)^Date \(MM/DD/YYYY\),Time", label="end", typical_year=True),
    Publisher("SolarAnywhere", rf"{_STATION}(?s:.*)^ObservationTime", label="end", day_first=False),
    Publisher("NSRDB", r"^Source: NSRDB$", label="middle"),
    Publisher("Open-Meteo", r"^utc_offset_seconds: ", columns=_OPEN_METEO),
)
COMMON_NAMES = {"ghi|dni|dhi": Column("W/m2"), "temp.air": Column("degC"), **_PVGIS}
"""Names whose unit is the same in any file that gives none."""
