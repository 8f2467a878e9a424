"""The table of device kinds, and their Pyomo blocks."""

from ems.devices.base import DeviceBlock
from ems.devices.battery import BatteryBlock
from ems.devices.bidding_load import BiddingLoadBlock
from ems.devices.boiler import BoilerBlock
from ems.devices.chp import ChpBlock
from ems.devices.ev import CarsBlock
from ems.devices.generator import GeneratorBlock
from ems.devices.heat_load import HeatLoadBlock
from ems.devices.heat_store import HeatStoreBlock
from ems.devices.house import HousesBlock
from ems.devices.load import LoadBlock
from ems.devices.renewable import RenewableBlock

BLOCKS: dict[str, type[DeviceBlock]] = {
    "load": LoadBlock,
    "bidding_load": BiddingLoadBlock,
    "pv": RenewableBlock,
    "wind": RenewableBlock,
    "battery": BatteryBlock,
    "generator": GeneratorBlock,
    "ev": CarsBlock,
    "parking_lot": CarsBlock,
    "house": HousesBlock,
    "chp": ChpBlock,
    "boiler": BoilerBlock,
    "heat_store": HeatStoreBlock,
    "heat_load": HeatLoadBlock,
}
