"""A controller: charge every battery when the price is below today's mean, and discharge it otherwise."""

import gridloop
from gridloop.parts import Setpoints, Situation


class NightCharger:
    def decide(self, situation: Situation) -> Setpoints:
        prices = situation.buy_per_kwh  # the forecast, for each step from now
        cheap = prices[0] < prices.mean() and not situation.islanded
        return {
            name: {"p_kw": device.charge_kw if cheap else -device.discharge_kw}
            for name, device in situation.setting.devices.items()
            if device.kind == "battery"
        }


CASE = {
    "time": {"start": "2024-05-12 00:00", "duration": "4h", "step": "15min"},
    "grid": {"buy_per_kwh": {"step": "2h", "values": [0.10, 0.30]}},
    "devices": {
        "shop": {"kind": "load", "p_kw": 20},
        "store": {
            "kind": "battery",
            "capacity_kwh": 20,
            "charge_kw": 10,
            "discharge_kw": 10,
            "soc_initial": 0,
        },
    },
}

if __name__ == "__main__":
    print(gridloop.run(CASE, controller=NightCharger()).summary["cost"])  # 12.0, where idling costs 16.0
