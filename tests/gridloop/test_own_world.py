"""The plant and the EMS, started from a sim_config."""

import os
import runpy
from pathlib import Path

import mosaik
import mosaik_api_v3
import pandas as pd
import pytest
from building import battery, hourly, load, outage, small_case

import gridloop

CASE = small_case(
    {"site": load(hourly(10, 20, 30), bus=4), "store": battery(40, 20, 0.5, bus=3, grid_forming=True)},
    hours=3,
    grid={"buy_per_kwh": hourly(0.1, 0.4, 0.3)},
    feeder={"source": "five_bus"},
    outages={"events": [outage("01:15", "30min")]},
    uncertainty={"load": {"sd": 0.2}},
    ems={"scenarios": 2},
)
ONE_BUS = small_case(
    {"site": load(10), "store": battery(40, 20, 0.5)}, hours=2, step="1h", grid={"buy_per_kwh": 0.2}
)


class Probe(mosaik_api_v3.Simulator):
    """Sends its values, one each hour, and keeps what it hears."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["value"], "any_inputs": True}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Probe": model}})

    def init(self, sid, time_resolution, values=(), heard=None):
        self.values, self.heard = values, heard
        return self.meta

    def create(self, num, model):
        return [{"eid": "probe", "type": model}]

    def step(self, time, inputs, max_advance):
        self.hour = time // 3600
        for name, by_source in inputs.get("probe", {}).items():
            self.heard.setdefault(name, []).extend(by_source.values())
        return time + 3600

    def get_data(self, outputs):
        return {"probe": {"value": self.values[self.hour]}}


def world_of(time_resolution=1, **entries):
    config = {"Plant": {"python": "gridloop:MosaikPlant"}, "EMS": {"python": "gridloop:MosaikEms"}}
    config |= {"Probe": {"python": f"{__name__}:Probe"}, **entries}
    settings = {"addr": ("127.0.0.1", None), "start_timeout": 120}
    return mosaik.World(
        config, settings, time_resolution=time_resolution, skip_greetings=True, configure_logging=False
    )


def with_ems(world, plant, case, **options):
    site, ems = plant.Site(), world.start("EMS", case=case, **options).Site()
    world.connect(ems, site, "order")
    world.connect(site, ems, "state", time_shifted=True, initial_data={"state": plant.first_state()})
    return site


REMOTE = {
    name: {
        "cmd": f"%(python)s -m gridloop.simulators {kind} %(addr)s",
        "env": {"PYTHONPATH": os.fspath(Path(gridloop.__file__).parents[1])},
    }
    for name, kind in (("Plant", "MosaikPlant"), ("EMS", "MosaikEms"))
}


@pytest.mark.parametrize(("time_resolution", "entries"), [(1, {}), (900, {}), (0.5, {}), (60, REMOTE)])
def test_the_two_give_what_run_gives(time_resolution, entries, tmp_path):
    with world_of(time_resolution, **entries) as world:
        plant = world.start("Plant", case=CASE, seed=3, out=str(tmp_path))
        with_ems(world, plant, CASE, seed=3)
        assert plant.until() == 3 * 3600 / time_resolution
        world.run(plant.until(), print_progress=False)
    own, plain = gridloop.load_result(tmp_path), gridloop.run(CASE, seed=3)
    for name in ("system", "devices", "buses", "plans", "bills"):
        pd.testing.assert_frame_equal(own.tables[name], plain.tables[name], check_exact=True)
    assert (
        own.summary["adjusted_cost"] == plain.summary["adjusted_cost"]
        and own.summary["islanded_hours"] == 0.5
    )


@pytest.mark.parametrize("has_ems", [False, True])
def test_a_users_series_setpoints_and_measurements(has_ems):
    heard = {}
    with world_of() as world:
        plant = world.start("Plant", case=ONE_BUS)
        site = with_ems(world, plant, ONE_BUS, controller="rules") if has_ems else plant.Site()
        for entity, values in (
            (plant.Input(device="site", series="p_kw"), [None, 30]),
            (plant.Input(device="site", series="p_kw"), [None, 5]),
            (plant.Input(series="buy_per_kwh"), [0.5, 1]),
            (plant.Setpoint(device="store", key="p_kw"), [4, -6]),
        ):
            world.connect(world.start("Probe", values=values).Probe(), entity, "value")
        probe = world.start("Probe", heard=heard).Probe()
        world.connect(site, probe, "grid_kw", "cost")
        world.connect(plant.Device(name="store"), probe, "energy_kwh")
        world.run(7200, print_progress=False)
    assert heard == {"grid_kw": [14, 29], "cost": [7, 29], "energy_kwh": [24, 18]}


def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    """Bus 18 is at 0.913 p.u. under the full load (Baran and Wu), and the pump hears of that one step late."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(Path(__file__).parents[2] / "docs" / "examples" / "own_world.py", run_name="__main__")
    assert capsys.readouterr().out == "[100.0, 0.0, 0.0, 100.0]\n"


def with_other(overrides):
    def use(world, plant):
        with_ems(world, plant, ONE_BUS, overrides=overrides)
        world.run(3600, print_progress=False)

    return use


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda world, plant: world.start("EMS"), "needs its case"),
        (
            lambda world, plant: world.start("EMS", case=ONE_BUS, overrides={"time.step": "90s"}),
            "time_resolution",
        ),
        (lambda world, plant: plant.Device(name="stor"), "did you mean store"),
        (lambda world, plant: plant.Setpoint(device="store", key="on"), "there are: p_kw"),
        (lambda world, plant: plant.Input(device="store", series="p_kw"), "there are: none"),
        (
            lambda world, plant: (world.start("EMS", case=ONE_BUS).Site(), world.run(1)),
            "no state of the plant",
        ),
        (with_other({"time.step": "30min"}), "one time.step"),
        (with_other({"devices.store": None}), "only one has store"),
        (lambda world, plant: world.run(121, print_progress=False), "ends at the world's time 120"),
    ],
)
def test_mistakes_are_named(use, message):
    with pytest.raises(gridloop.InputError, match=message), world_of(60) as world:
        use(world, world.start("Plant", case=ONE_BUS))
