"""The same simulators, stepped by mosaik and in turn."""

import pandas as pd
import pytest
from random_cases import random_case

from ems.control.controllers import make_controller
from gridloop.loop.world import simulate
from scenarios.loading import load_site
from sims.recording.tables import Tables

TIMES = ["seconds", "solver_seconds"]


@pytest.mark.parametrize("seed", range(10, 22))
def test_both_ways_agree_bit_for_bit(seed):
    site, runs = load_site(random_case(seed)), []
    for mosaik in (True, False):
        tables, snapshots = Tables(site.setting), []
        controller = make_controller(site.setting.case.controller, site)
        simulate(site, controller, on_period=snapshots.append, tables=tables, mosaik=mosaik)
        runs.append((snapshots, tables.take()))
    assert runs[0][0] == runs[1][0] and runs[0][0][-1]["step"] == site.setting.clock.steps
    for name, table in runs[0][1].items():
        both = (own.drop(columns=TIMES, errors="ignore") for own in (table, runs[1][1][name]))
        pd.testing.assert_frame_equal(*both, check_exact=True)
