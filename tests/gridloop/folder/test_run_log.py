"""Rows reach the folder in batches, which must not show in its files."""

import pandas as pd
import pytest

import gridloop

DAY = {
    "time.duration": "20h",
    "ems.horizon": "3h",
    "outages.events": [{"start": "2024-07-01 10:30", "duration": "1h"}],
}


def test_the_files_do_not_depend_on_how_often_they_are_saved(monkeypatch):
    runs = []
    for every_s in (0.0, 1e9):
        monkeypatch.setattr("gridloop.folder.run_log._SAVE_EVERY_S", every_s)
        runs.append(gridloop.run("campus", controller="deterministic", overrides=DAY))
    assert len(runs[0].stays) == 20
    for name, table in runs[0].tables.items():
        both = (
            own.drop(columns=["seconds", "solver_seconds"], errors="ignore")
            for own in (table, runs[1].tables[name])
        )
        pd.testing.assert_frame_equal(*both, check_exact=True)


def test_a_failure_within_a_period_keeps_every_whole_period_before_it(tmp_path, monkeypatch):
    class Fragile:
        def decide(self, situation):
            if situation.islanded:
                raise ZeroDivisionError
            return {}

    monkeypatch.setattr("gridloop.folder.run_log._SAVE_EVERY_S", 1e9)
    with pytest.raises(ZeroDivisionError):
        gridloop.run("campus", controller=Fragile(), overrides=DAY, out=tmp_path / "run")
    assert len(pd.read_csv(tmp_path / "run" / "system.csv")) == 10 * 4
