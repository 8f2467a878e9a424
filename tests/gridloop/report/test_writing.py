import re
import shutil

import pytest

import gridloop
from gridloop.cli import main


def body(path):
    return path.read_text("utf-8").split("<script")[0].replace("\xa0", " ")


@pytest.fixture
def copy(night, tmp_path):
    return shutil.copytree(night.folder, tmp_path / "copy")


def test_a_run_leaves_a_report_that_opens_with_the_answer(shop, tmp_path):
    gridloop.run(shop, out=tmp_path / "out")
    assert "Over 2 h the site cost 2.40 EUR and served all its load." in body(tmp_path / "out/report.html")


def test_a_result_in_memory_needs_a_path(shop, tmp_path):
    result = gridloop.run(shop)
    assert gridloop.write_report(result, tmp_path) == tmp_path / "report.html"
    assert "2.40 EUR" in body(gridloop.write_report(result, tmp_path / "own.html"))
    for path, message in (
        (None, "give a path"),
        (tmp_path / "no/a.html", "create it"),
        (tmp_path / "a.csv", ".html"),
    ):
        with pytest.raises(gridloop.InputError, match=message):
            gridloop.write_report(result, path)


def test_the_command_draws_the_same_page_again(night, copy, capsys):
    (copy / "report.html").unlink()
    with pytest.raises(SystemExit) as stop:
        main(["report", str(copy)])
    assert stop.value.code == 0 and "report.html" in capsys.readouterr().out
    assert (copy / "report.html").read_bytes() == (night.folder / "report.html").read_bytes()


def test_no_input_file_plug_in_or_site_table_is_needed(copy):
    for file, old, new in (
        ("case.yaml", "ieee15", "gone.json"),
        ("case.yaml", "battery", "pump"),
        ("devices.csv", "battery", "pump"),
    ):
        (copy / file).write_text((copy / file).read_text("utf-8").replace(old, new), "utf-8")
    for name in ("units", "branches", "stays", "plans", "control"):
        (copy / f"{name}.csv").unlink()
    figures = gridloop.figures(copy)
    assert list(figures) == ["dispatch", "costs", "stored_energy", "temperatures", "voltage", "losses"]
    assert "pump" in [trace.name for trace in figures["stored_energy"].data]


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("system.csv", lambda text: text.replace(",", ";"), "has no column time"),
        ("system.csv", lambda text: text[: text.rindex("\n2024")], "one row for each step"),
        ("devices.csv", lambda text: text[: text.rindex("\n2024")], "more rows for some steps"),
        (
            "buses.csv",
            lambda text: re.sub(r",1\.0,grid\n", ",high,grid\n", text),
            "vm_pu that is not a number",
        ),
        ("stays.csv", lambda text: text.replace("2024-10-27T", "Sunday "), "arrive that is not a time"),
    ],
)
def test_a_damaged_table_is_named_and_not_drawn(copy, file, damage, message):
    (copy / file).write_text(damage((copy / file).read_text("utf-8")), "utf-8")
    with pytest.raises(gridloop.InputError, match=f"{file} .*{message}"):
        gridloop.write_report(copy)


def test_results_survive_a_report_that_fails(shop, tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr("gridloop.report.render", lambda *_: 1 / 0)
        assert gridloop.run(shop, out=tmp_path).summary["cost"] == pytest.approx(2.4)
    assert "ZeroDivisionError" in caplog.text and "gridloop report" in caplog.text
    assert not (tmp_path / "report.html").exists() and len(gridloop.load_result(tmp_path).system) == 2
    gridloop.run(shop, out=tmp_path, resume=True)
    assert "2.40 EUR" in body(tmp_path / "report.html")


def test_a_dispatch_that_does_not_balance_says_so(night, copy):
    (copy / "devices.csv").unlink()
    assert "the two sides differ" in body(gridloop.write_report(copy))
    assert "the two sides differ" not in body(night.folder / "report.html")
