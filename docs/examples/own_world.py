"""gridloop's plant and EMS in a mosaik world of your own, with a pump that pauses when its voltage is low."""

import mosaik
import mosaik_api_v3

CASE = {
    "time": {"start": "2024-05-12 00:00", "duration": "2h", "step": "30min"},
    "feeder": {"source": "ieee33", "load_scale": {"step": "1h", "values": [1.0, 0.4]}},
    "grid": {"buy_per_kwh": {"step": "1h", "values": [0.3, 0.1]}},
    "devices": {
        "pump": {"kind": "load", "bus": 18, "p_kw": 100},  # what the EMS expects of it
        "store": {"kind": "battery", "bus": 2, "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50},
    },
    "ems": {"horizon": "2h", "stop_at_end": True},
}
SIM_CONFIG = {
    "Plant": {"python": "gridloop:MosaikPlant"},
    "EMS": {"python": "gridloop:MosaikEms"},
    "Pump": {"python": f"{__name__}:Pump"},
}


class Pump(mosaik_api_v3.Simulator):
    def __init__(self):
        models = {"Pump": {"public": True, "params": [], "attrs": ["vm_pu", "p_kw"]}}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": models})

    def init(self, sid, time_resolution):
        self.step_ticks = round(1800 / time_resolution)
        return self.meta

    def create(self, num, model):
        return [{"eid": "pump", "type": model}]

    def step(self, time, inputs, max_advance):
        (vm_pu,) = inputs["pump"]["vm_pu"].values()
        self.p_kw = 100.0 if vm_pu > 0.92 else 0.0
        return time + self.step_ticks

    def get_data(self, outputs):
        return {"pump": {"p_kw": self.p_kw}}


if __name__ == "__main__":
    import gridloop

    with mosaik.World(SIM_CONFIG, time_resolution=60, skip_greetings=True, configure_logging=False) as world:
        plant = world.start("Plant", case=CASE, out="results/own-world")
        site, ems = plant.Site(), world.start("EMS", case=CASE).Site()
        world.connect(ems, site, "order")
        world.connect(site, ems, "state", time_shifted=True, initial_data={"state": plant.first_state()})

        pump = world.start("Pump").Pump()
        world.connect(pump, plant.Input(device="pump", series="p_kw"), ("p_kw", "value"))
        world.connect(plant.Bus(name=18), pump, "vm_pu", time_shifted=True, initial_data={"vm_pu": 1.0})
        world.run(until=plant.until(), print_progress=False)

    p_kw = gridloop.load_result("results/own-world").devices.groupby("device").p_kw.agg(list)
    print(p_kw["pump"])  # [100.0, 0.0, 0.0, 100.0]
