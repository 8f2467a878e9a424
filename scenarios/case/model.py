"""The case model: a site and its settings, as the case file states them."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from scenarios.case.grid import GridSpec
from scenarios.case.market import MarketSpec, Surge
from scenarios.case.settings import EmsSpec
from scenarios.case.shared import FuelSpec, InverterSpec
from scenarios.clock import to_utc
from scenarios.devices import Device
from scenarios.devices.load_programme import Programme
from scenarios.devices.reserve import ReserveSpec
from scenarios.fields import Duration, Fraction, LineName, Moment, Positive, Spec, parse_duration
from scenarios.series import Series
from scenarios.series.weather import WeatherSpec
from scenarios.uncertainty import UncertaintySpec
from scenarios.uncertainty.outages import OutagesSpec

FORMAT = 1
PerUnitVoltage = Annotated[float, Field(ge=0.5, le=1.5)]


class TimeSpec(Spec):
    start: Moment
    """When the run starts, on the wall clock of `zone` unless it has an offset."""
    zone: str = "UTC"
    """An IANA time zone, such as Europe/Berlin."""
    duration: Duration = Field(default=parse_duration("24h"), gt=0)
    """Elapsed time, so a 24h run over a clock change does not end at the hour it began."""
    step: Duration = Field(default=parse_duration("5min"), ge=2)
    """One tick of the plant."""

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError("name an IANA time zone, such as Europe/Berlin or UTC") from None
        return zone

    @model_validator(mode="after")
    def _start_exists(self) -> Self:
        try:
            to_utc(self.start, self.zone)
        except ValueError as error:
            raise ValueError(f"start is {self.start}; {error}") from None
        return self


class FeederSpec(Spec):
    source: Any
    """`five_bus`, `ieee15`, `ieee33`, `cigre_lv`, a file, or from Python a pandapower net."""
    load_scale: Series = 1.0
    """Scales the feeder's own loads, which become the devices `load_<bus>`."""
    generation_scale: Series = 1.0
    """Scales the feeder's own generators, which become curtailable devices."""
    voll_per_kwh: Positive | None = None
    """Value of lost load of the feeder's own loads; the default is that of any load."""
    tariff_per_kwh: Series | None = None
    """What the feeder's own loads pay, as for any load."""
    programme: Programme | None = None
    """A time-of-use or emergency programme for the feeder's own loads, as for any load."""
    slack_vm_pu: PerUnitVoltage | None = None
    """Voltage at the grid connection; the source's own by default."""
    island_vm_pu: PerUnitVoltage = 1.0
    """Voltage that a grid-forming device holds at its bus."""
    v_min_pu: PerUnitVoltage = 0.9
    """Lowest voltage that the EMS plans for."""
    v_max_pu: PerUnitVoltage = 1.1
    """Highest voltage that the EMS plans for."""
    switches: Literal["none", "ties", "all"] | tuple[LineName, ...] = "none"
    """What a controller may open and close: `ties` are the normally open lines. Or a list of `[bus, bus]`."""
    switching_time: Duration = Field(default=parse_duration("0s"), ge=0)
    """From the order to open or close a switch until it has moved."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(f"v_min_pu ({self.v_min_pu}) must be below v_max_pu ({self.v_max_pu})")
        return self


class Case(Spec):
    """A site and its settings. Build one with `gridloop.load_case`."""

    format: Literal[1] = 1
    """Version of the case format."""
    name: str = "case"
    """Defaults to the file's name."""
    description: str = ""
    """One line for listings and reports."""
    currency: str = "EUR"
    """A label."""
    discount_rate: Fraction | None = None
    """Real, for a year. With it, `gridloop sweep` annualises the costs and the devices' `investment`."""
    seed: int = Field(default=0, ge=0)
    """Every random draw derives from it; `--seed` overrides it."""
    controller: str = "stochastic"
    """A built-in controller; `--controller` overrides it."""
    time: TimeSpec
    feeder: FeederSpec | None = None
    """Leave out for one lossless bus."""
    grid: GridSpec = GridSpec()
    weather: WeatherSpec | None = None
    devices: dict[str, Device]
    """Devices by name."""
    fuels: dict[str, FuelSpec] = Field(default_factory=dict)
    """Fuels by name, for the generators' key `fuel`."""
    inverters: dict[str, InverterSpec] = Field(default_factory=dict)
    """Inverters by name, each with the devices behind it."""
    reserve: ReserveSpec | None = None
    """Spare power to hold. Generators, batteries and bidding loads offer it with their own key `reserve`."""
    market: MarketSpec | None = None
    """Gives each step a clearing price; `{}` for offers at marginal cost."""
    outages: OutagesSpec = OutagesSpec()
    surges: tuple[Surge, ...] = ()
    """Unannounced changes of demand."""
    uncertainty: UncertaintySpec = UncertaintySpec()
    """Forecast errors; none where left out."""
    ems: EmsSpec = EmsSpec()
