"""The table of device kinds, and their Pyomo blocks."""

from ems.devices.base import DeviceBlock
from ems.devices.battery import BatteryBlock
from ems.devices.ev import CarsBlock
from ems.devices.generator import GeneratorBlock
from ems.devices.house import HousesBlock
from ems.devices.load import LoadBlock
from ems.devices.renewable import RenewableBlock

BLOCKS: dict[str, type[DeviceBlock]] = {
    "load": LoadBlock,
    "pv": RenewableBlock,
    "wind": RenewableBlock,
    "battery": BatteryBlock,
    "generator": GeneratorBlock,
    "ev": CarsBlock,
    "parking_lot": CarsBlock,
    "house": HousesBlock,
}
