"""A third party's mosaik simulator (pip install mosaik-csv) that feeds a load on bus 18."""

import tempfile
from pathlib import Path

from mosaik.starters import PythonStarter
from mosaik_csv import CSV

import gridloop

CASE = {
    "time": {"start": "2024-05-12 00:00", "duration": "2h", "step": "30min"},
    "feeder": {"source": "ieee33", "load_scale": 0.5},
    "devices": {"mill": {"kind": "load", "bus": 18, "p_kw": 100}},  # what the EMS expects of it
}
READINGS = "time,p_kw\n2024-05-12 00:00,80\n2024-05-12 01:00,120\n2024-05-12 02:00,0\n"


def run_with_csv(path: Path) -> gridloop.Result:
    def connect(ports):
        start = ports.start.replace(tzinfo=None).isoformat()  # the file is in UTC
        meter = ports.world.start(PythonStarter(CSV), sim_id="meter", sim_start=start, datafile=str(path))
        ports.world.connect(meter.Data(), ports.input("mill", "p_kw"), ("p_kw", "value"))

    return gridloop.run(CASE, connect=connect)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "mill.csv")).write_text(READINGS)
        devices = run_with_csv(file).devices
    print(devices[devices.device == "mill"].p_kw.tolist())  # [80.0, 80.0, 120.0, 120.0]
