"""The manual's commands run, its links lead somewhere, and its lists are complete."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest
import yaml
from building import battery, load, small_case

import gridloop
from gridloop.parts import Situation
from scenarios.case.settings import CONTROLLERS
from scenarios.devices import SPECS

ROOT = Path(gridloop.__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
SHORT = "--set time.duration=1h --set time.step=15min --set ems.horizon=2h --set ems.scenarios=2"
SMALL = {
    "init": "",
    "compare": f"{SHORT} --workers 1",
    "resilience": f"{SHORT} --workers 1 --runs 4 --over 2d",
}


def text_of(page):
    return page.read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def rows(page, heading):
    """For each row of the first table under a heading, the names in each of its cells."""
    table = re.search(rf"^#+ {heading}\n.*?\| --- [^\n]*\n(.*?)(\n\n|\Z)", text_of(DOCS / page), re.M | re.S)[
        1
    ]
    return [[re.findall(r"`(\w+)`", cell) for cell in line.split("|")[1:]] for line in table.splitlines()]


def listed(page, heading):
    return {name for row in rows(page, heading) for name in row[0]}


@pytest.mark.parametrize("guide", sorted((DOCS / "1-guides").glob("*.md")), ids=lambda page: page.stem)
def test_a_guide_runs_at_a_small_size(guide, cli):
    commands = re.findall(r"^\$ gridloop (.*)", "".join(blocks(guide, "console")).replace("\\\n", ""), re.M)
    assert commands
    for command in commands:
        command = re.sub(r"(--vary \S+=[^,\s]+),\S+", r"\1", command)  # one value of each
        words = shlex.split(f"{command} {SMALL.get(command.split()[0], SHORT)}")
        status, out, err = cli(*(str(ROOT / word) if word.startswith("docs/") else word for word in words))
        assert status == 0 and out, err
    for program in blocks(guide, "python"):
        exec(program, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([^)]+))?\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings], (
                target
            )


def test_the_examples_use_only_the_public_api():
    programs = [*map(text_of, DOCS.rglob("*.py")), *(own for page in PAGES for own in blocks(page, "python"))]
    modules = set(
        re.findall(r"^\s*(?:from|import) ((?:gridloop|ems|sims|scenarios)[\w.]*)", "\n".join(programs), re.M)
    )
    assert modules == {"gridloop", "gridloop.parts"}


def test_a_runs_summary_keys_and_cost_terms_are_listed():
    changes = {"time.duration": "30min", "ems.horizon": "1h", "surges": None, "outages.failures": None}
    summaries = [
        gridloop.run(name, controller="rules", overrides=changes).summary
        for name in ("storm33", "feeder15", "lv_park", "home", "campus")
    ]
    summaries.append(gridloop.run(small_case({"shop": load(1)}, hours=1, grid={"import_max_kw": 0})).summary)
    page = "3-reference/summary.md"
    assert set().union(*summaries) == listed(page, "Every command") | listed(page, "A run")
    assert set().union(*(own["cost_terms"] for own in summaries)) == listed(page, "Cost terms")


def test_the_studies_summary_keys_are_listed(monkeypatch):
    engine = {"kind": "generator", "p_max_kw": 5, "bus": 2, "emissions_kg_per_kwh": 1}
    case = small_case(
        {"shop": load(1, bus=2), "engine": engine}, hours=1, step="1h", feeder={"source": "five_bus"}
    )
    case |= {"grid": {"buy_per_kwh": 0.1}, "outages": {"random": {"rate_per_day": 9, "mean_duration": "1h"}}}
    monkeypatch.setattr("gridloop.studies.reproduce.home.findings", list)
    quick = {"controllers": "rules", "workers": 1}
    studies = [
        [gridloop.schedule(case)],
        [gridloop.compare(case, **quick)],
        [gridloop.validate(case, models="lossless")],
        [
            gridloop.resilience(case, runs=1, stratify=True, outages_only=True, **quick),
            gridloop.resilience(case, every_line="1h", **quick),
        ],
        [gridloop.sweep(case, {"ems.scenarios": [1]}, workers=1)],
        [gridloop.pareto(case, points=2)],
        [gridloop.reproduce("home", workers=1)],
    ]
    page = "3-reference/summary.md"
    for results in studies:
        keys = set().union(*(result.summary for result in results)) - listed(page, "Every command")
        assert keys == listed(page, results[0].summary["command"])


def test_the_controllers_their_situation_and_all_setpoints_are_listed():
    page = "3-reference/controllers.md"
    assert listed(page, "Built in") == set(CONTROLLERS)
    names = {*dir(Situation), *(field.name for field in dataclasses.fields(Situation))}
    assert listed(page, "The situation") == {name for name in names if not name.startswith("_")}
    built_in = {
        kind: set(spec.setpoint_keys)
        for kind, spec in SPECS.items()
        if spec.__module__.startswith("scenarios")
    }
    assert {kind: set(row[1]) for row in rows(page, "Setpoints") for kind in row[0]} == built_in


def test_the_meters_keys_are_listed_and_a_positive_setpoint_charges():
    seen = set()

    class Charger:
        def decide(self, situation):
            seen.update(situation.meter)
            return {"store": {"p_kw": 5}}

    grid = {"demand_charge": {"per_kw": 1}, "energy_tiers": [{"above_kwh": 1, "add_per_kwh": 0.1}]}
    case = small_case(
        {"store": battery(20, 10, 0)},
        hours=2,
        start="2024-01-31 23:00",
        grid=grid,
        ems={"emission_budget_kg": 1},
    )
    assert gridloop.run(case, controller=Charger()).devices.energy_kwh.iloc[-1] == pytest.approx(10)
    assert seen == listed("3-reference/controllers.md", "The meter")


def test_the_citation_names_this_version_and_no_person():
    citation = yaml.safe_load(text_of(ROOT / "CITATION.cff"))
    assert (citation["version"], citation["authors"]) == (
        gridloop.__version__,
        [{"name": "The gridloop project"}],
    )
