"""A user's files and folders that have the names of our packages."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from building import load, small_case

import gridloop

ROOT = Path(gridloop.__file__).parents[1]
CASE = small_case({"shop": load(10)}, hours=1, grid={"buy_per_kwh": 2})


def python(*arguments, cwd, path=str(ROOT)):
    environment = {**os.environ, "PYTHONPATH": path}
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("file", "first"), [("scenarios.py", ""), ("ems.py", "import ems"), ("sims/__init__.py", "")]
)
def test_a_script_is_told_which_file_to_rename(tmp_path, file, first):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).touch()
    (tmp_path / "study.py").write_text(f"{first}\nimport gridloop")
    last_line = python("study.py", cwd=tmp_path).stderr.splitlines()[-1]
    assert str(tmp_path / file.partition("/")[0]) in last_line and "rename" in last_line


def test_a_folder_of_data_hides_nothing_from_an_editable_installation(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "study.py").write_text(f"""
import sys
from importlib.machinery import PathFinder
class Editable:  # as setuptools installs it: asked only after the search path
    def find_spec(name, *_):
        return PathFinder.find_spec(name, [{str(ROOT)!r}])
sys.meta_path.append(Editable)
import gridloop, scenarios
print(scenarios.__file__)
""")
    done = python("-S", "study.py", cwd=tmp_path, path="")
    assert done.stdout.strip() == str(ROOT / "scenarios" / "__init__.py"), done.stderr


def test_the_command_and_its_workers_ignore_the_working_folder(tmp_path):
    for name in ("scenarios", "sims", "ems", "cloudpickle"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    (tmp_path / "case.yaml").write_text(json.dumps(CASE))
    words = "-m gridloop compare case.yaml --controllers rules --workers 2 --out out"
    done = python(*words.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert gridloop.load_result(tmp_path / "out").compare.cost.tolist() == [20]


@pytest.mark.parametrize("controller", ["ems:Mine", "uses_ems:Mine"])
def test_a_controller_in_a_file_of_our_name_is_told_to_rename_it(tmp_path, monkeypatch, controller):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("ems.py").write_text("class Mine: ...")
    Path("uses_ems.py").write_text("from ems import Mine")
    with pytest.raises(gridloop.InputError, match=r"ems\.py .*rename it"):
        gridloop.run(CASE, controller=controller)
