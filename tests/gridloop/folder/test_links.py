"""Nothing outside a result folder changes, whatever links the folder holds."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from building import load, small_case

import gridloop
from gridloop.folder import claim
from gridloop.results import disk

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
CASE = small_case({"shop": load(10)}, hours=1, grid={"buy_per_kwh": 2})


@pytest.fixture
def outside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gridloop.report.render", lambda *_: "the report")
    (file := tmp_path / "thesis.txt").write_text("mine")
    yield file
    assert file.read_text() == "mine"


def work(case=None, out="out", *, finish=True, **options):
    """Table `a` is in the checkpoint, and `b` came after it."""
    with claim(out, "run", case, **options) as folder:
        if folder.state is None:
            folder.append({"a": pd.DataFrame({"n": [1]})})
            folder.checkpoint("a")
        folder.append({name: pd.DataFrame({"n": [2]}) for name in "ab"})
        if finish:
            folder.finish({})


@pytest.mark.parametrize("resume", [True, False])
@pytest.mark.parametrize("name", ["a.csv", "b.csv", "checkpoint.json", "summary.json", ".gridloop.lock"])
def test_a_link_in_place_of_a_result_is_refused(outside, name, resume):
    work(finish=False)
    Path("out", name).unlink(missing_ok=True)
    Path("out", name).symlink_to(outside)
    with pytest.raises(gridloop.InputError, match=f"{name} is a link"):
        work(resume=resume)


def test_a_link_made_during_the_run_is_refused(outside):
    with claim("out", "run", None) as folder:
        folder.append(rows := {"a": pd.DataFrame({"n": [1]})})
        Path("out/a.csv").unlink()
        Path("out/a.csv").symlink_to(outside)
        with pytest.raises(gridloop.InputError, match="is a link"):
            folder.append(rows)


def test_a_linked_subfolder_is_refused(outside):
    Path("load.csv").write_text("time,load [kW]\n" + "".join(f"2024-01-15T0{h}:00Z,5\n" for h in range(4)))
    case = gridloop.load_case({**CASE, "devices": {"shop": load({"file": "load.csv"})}})
    work(case, finish=False)
    shutil.rmtree("out/inputs")
    Path("elsewhere").mkdir()
    Path("out/inputs").symlink_to("../elsewhere")
    with pytest.raises(gridloop.InputError, match="inputs is a link"):
        work(case, resume=True)
    assert not list(Path("elsewhere").iterdir())


def test_a_backup_by_hard_links_keeps_its_content_and_a_linked_folder_is_fine(outside):
    work(finish=False)
    with Path("out/a.csv").open("a") as file:
        file.write("half a ro")
    shutil.copytree("out", "backup", copy_function=os.link)
    before = {file.name: file.read_bytes() for file in Path("backup").iterdir()}
    Path("shortcut").symlink_to("out")
    work(out="shortcut", resume=True)
    assert gridloop.load_result("out").a.n.tolist() == [1, 2]
    assert {file.name: file.read_bytes() for file in Path("backup").iterdir()} == before


def test_a_lock_that_is_a_hard_link_to_some_content_is_refused(outside):
    work()
    Path("out/.gridloop.lock").unlink(missing_ok=True)
    os.link(outside, "out/.gridloop.lock")
    with pytest.raises(gridloop.InputError, match="hard link"):
        work()


def test_the_report_and_the_lp_file_do_not_follow_links(outside):
    def plant_link(done, _):
        if done:
            Path("out/window.lp").symlink_to(outside)

    gridloop.schedule(CASE, out="out")
    Path("out/report.html").unlink()
    for name in ("report.html", "report.html" + disk.PARTIAL_SUFFIX):
        Path("out", name).symlink_to(outside)
    assert gridloop.write_report("out").read_text() == "the report"
    with pytest.raises(gridloop.InputError, match=r"window\.lp"):
        gridloop.schedule(CASE, out="out", lp="out/window.lp", progress=plant_link)
