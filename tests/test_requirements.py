"""What pyproject.toml declares, against what the code imports."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
OWN = {"gridloop", "scenarios", "sims", "ems"}


def test_every_library_that_we_import_is_declared_with_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {line.partition(">=")[0] for line in project["dependencies"] if ">=" in line}
    source = "\n".join(file.read_text("utf-8") for name in OWN for file in (ROOT / name).rglob("*.py"))
    found = re.findall(r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)", source, re.M)
    imported = {first or second for first, second in found} - OWN - sys.stdlib_module_names
    homes = packages_distributions()
    needed = {
        homes[name][0].lower().replace("_", "-") for name in imported - {"distributed", "gymnasium"}
    }  # extras
    assert "pyomo" in needed and needed <= declared
