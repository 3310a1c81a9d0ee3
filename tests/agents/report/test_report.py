import csv
import json
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from uavwpt_agents import evaluate
from uavwpt_agents.results import load_results

NAME = "<b>=1+1_%"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    evaluate({NAME: "sweep", "=2+2": ["random", "neediest"], "oracle": "oracle"}, layouts=6, out=folder)
    return folder


def test_a_name_stays_text_in_every_table(out):
    for table in ("scoreboard.csv", "episodes.csv"):
        names = {row["policy"] for row in csv.DictReader((out / table).read_text().splitlines())}
        assert names == {NAME, "'=2+2", "oracle"}
    assert r"\textless{}b\textgreater{}=1+1\_\% & " in (out / "scoreboard.tex").read_text()
    assert r"| \<b\>=1+1\_% |" in (out / "scoreboard.md").read_text(encoding="utf-8")


def test_the_page_in_chromium(out):
    found = (os.environ.get("CHROMIUM"), *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not any(found):
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("no Chromium on the path; set CHROMIUM to its executable")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=next(filter(None, found)), args=quiet).new_page()
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (out / "report.html").as_uri())
        assert page.locator(".scoreboard tbody th").all_inner_texts() == ["oracle", NAME, "=2+2 (2 seeds)"]
        assert page.locator("b").count() == 0 and page.locator("figure svg:visible").count() == 2 + 3 * 2 * 3
        assert page.locator(".overview tbody tr").count() == 1 and not page.locator(".matrix").is_visible()
        assert page.locator("#overview .paper text", has_text=NAME).count() == 2
        page.set_viewport_size({"width": 1200, "height": 800})
        page.locator(".overview td").evaluate_all(
            "cells => cells.forEach(cell => cell.append(' of some length'.repeat(3)))"
        )
        assert page.locator(".scroll").first.evaluate("table => table.scrollWidth <= table.clientWidth")
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not complaints and requests == [address]


def test_report_rebuilds_the_same_files_and_merges_several(out, uavwpt):
    assert uavwpt("report", out / "results.json", "--out", "again")[0] == 0
    for name in ("report.html", "scoreboard.csv", "scoreboard.tex", "episodes.csv", "leads.tex", "summary.pdf"):
        assert Path("again", name).read_bytes() == (out / name).read_bytes()
    evaluate({NAME: "hover", "oracle": "oracle"}, layouts=6, out="more")
    evaluate("hover", "depot", layouts=2, out="depot")
    status, output, _ = uavwpt("report", out, "more", "depot")
    assert status == 0 and f"{NAME} (2)" in output and output.count("oracle") == 1 and "depot: 2 layouts" in output


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(version=8), "upgrade"),
        (lambda data: data["suites"][0]["entries"][0].update(costs=[[1]]), "costs must be 1 × 6"),
        (lambda data: data["suites"][0]["entries"][0].update(training_steps=[-1]), "training_steps must be"),
        (lambda data: data["suites"][0].pop("steps"), "'steps' is missing"),
        (lambda data: data["suites"][0]["entries"][0]["run_scores"][0].pop(), "run_scores must be 1 × 6"),
        (lambda data: data["suites"][0]["entries"][0]["examples"][0].update(layout=6), "layout must be"),
    ],
)
def test_damaged_results(out, tmp_path, damage, message):
    damage(data := json.loads((out / "results.json").read_text()))
    (tmp_path / "results.json").write_text(json.dumps(data))
    with pytest.raises(ValueError, match=message):
        load_results(tmp_path / "results.json")
