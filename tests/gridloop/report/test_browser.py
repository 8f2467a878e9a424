"""The pages in headless Chromium. Their policy blocks every request and logs it, so a quiet console means none."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import gridloop
from gridloop.report.contents import contents_of
from gridloop.report.html import render
from gridloop.report.page import Contents

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
    *("--enable-logging=stderr", "--window-size=1200,900", "--virtual-time-budget=60000", "--dump-dom"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
INSPECT = """<script>
setTimeout(() => {
  const found = { figures: {}, page: document.querySelector("header").textContent };
  const cars = document.querySelector("[data-figure=ev_stays]");
  if (cars) Plotly.Fx.hover(cars, [{ curveNumber: 1, pointNumber: 0 }], "xy2");
  for (const box of document.querySelectorAll("[data-drawn]")) {
    const marks = [...box.querySelectorAll(".trace path, .hm image")].map((mark) => mark.getBBox());
    found.figures[box.dataset.figure] = {
      marks: marks.filter((size) => size.width > 0).length,
      texts: [...box.querySelectorAll("text")].map((text) => text.textContent),
      links: box.querySelectorAll("svg a").length,
    };
  }
  document.body.textContent = JSON.stringify(found);
}, 30000);
</script>"""


def opened(page, folder):
    (folder / "page.html").write_text(page + INSPECT, "utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'profile'}", (folder / "page.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    found = json.loads(html.unescape(re.findall(r"<body>(.*)</body>", done.stdout, re.DOTALL)[-1]))
    return found, [line for line in done.stderr.splitlines() if ":CONSOLE" in line]


def test_a_run_is_drawn_with_its_names_as_text(night, name, tmp_path):
    found, console = opened((night.folder / "report.html").read_text("utf-8"), tmp_path)
    figures = found["figures"]
    assert console == []
    assert list(figures) == list(gridloop.figures(night)) and len(figures) == 11
    assert all(figure["marks"] and not figure["links"] for figure in figures.values())
    assert found["page"].count(name) == 6  # title, description, the currency twice, and the short car twice
    assert f"{name}/kWh" in figures["dispatch"]["texts"] and name in figures["ev_stays"]["texts"]
    assert any(text.startswith(f"{name} left") for text in figures["ev_stays"]["texts"])  # on hover


def test_the_studies_are_drawn_and_a_request_would_be_seen(studies, name, tmp_path):
    """On one page, since the browser takes longer to start than to draw."""
    parts = {
        f"{key}.{own}": part
        for key, result in studies.items()
        for own, part in contents_of(result).parts.items()
    }
    page = render(Contents("Studies", "", [], parts), {}) + '<img src="planted.png">'
    found, console = opened(page, tmp_path)
    figures = found["figures"]
    assert len(console) == 1 and "planted.png" in console[0]
    assert list(figures) == [
        f"{key}.{own}" for key, result in studies.items() for own in gridloop.figures(result)
    ]
    assert {key.split(".")[0] for key in figures} == set(studies)
    assert all(figure["marks"] and not figure["links"] for figure in figures.values())
    assert name in figures["compare.controllers"]["texts"] and name in figures["resilience.survival"]["texts"]
    assert all((result.folder / "report.html").is_file() for result in studies.values())
