"""Runs each page's examples in order, in a folder of their own, on fewer steps and layouts.

`console` blocks install the project; CI and benchmarks/install.py run those.
"""

import importlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import PUBLIC_MODULES, ROOT
from uavwpt_agents.benchmark import suite
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.report import figures, reproduce
from uavwpt_agents.training import settings
from uavwpt_gym.runtime.suites import SUITES

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "benchmarks/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
SLOW_PAGES = {"benchmark.md", "hidden.md", "training.md", "variants.md"}  # they train, or draw an animation


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def quickly(monkeypatch, tmp_path):
    monkeypatch.setattr(suite, "frozen_layouts", lambda *which: frozen_layouts(*which)[:2])
    monkeypatch.setattr(suite, "DRAWN_LAYOUTS", 2)
    monkeypatch.setattr(suite, "SLOW_LAYOUTS", 2)
    monkeypatch.setattr(reproduce, "SWEEPS", [sweep._replace(values=sweep.values[:1]) for sweep in reproduce.SWEEPS])
    for algorithm in ("ppo", "dagger", "reinforce"):
        own = {key: value for key, value in settings.TUNED[algorithm].items() if key not in ("suite", "site", "task")}
        monkeypatch.setitem(settings.TUNED, algorithm, own | {"envs": 8, "episodes": 1, "passes": 1})
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    # Whole rollouts for RL Zoo: past its last step, the linear learning rate turns negative and training diverges.
    zoo = ["--n-timesteps", str(2 * 64 * 41), "--seed", "0"]
    return {"train": ["--steps", "1", "--jobs", "1"], "reproduce": ["--layouts", "1", "--jobs", "1"], "-m": zoo}


def case(page):
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name in SLOW_PAGES else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES if blocks(page)])
def test_the_examples_run(page, uavwpt, quickly, capsys, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.syspath_prepend(Path.cwd())
    if page.name != "benchmark.md":
        monkeypatch.setattr(figures, "draw_all", lambda boards: {})
    names, output = {"__name__": "__main__"}, ""
    for language, text in blocks(page):
        if file := re.match(r"# (\w+\.\w+)\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(re.sub(r"layouts=\d+", "layouts=2", re.sub(r"learn\([\d_]+", "learn(1", text)), names)
            output = capsys.readouterr().out
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.replace("\\\n", "").splitlines()):
                arguments += quickly.get(arguments[0], [])
                if arguments[0] == "bench" and "--layouts" in arguments:
                    arguments += ["--layouts", "2"]
                if program == "uavwpt":
                    status, output, error = uavwpt(*arguments)
                    assert status == 0, error
                else:
                    subprocess.run([{"python": sys.executable}[program], *arguments], check=True)
        elif language == "output":
            assert all(line in output for line in text.splitlines() if line != "..."), output
        elif language == "text":
            assert text in [path.read_text(encoding="utf-8") for path in Path("examples").glob("*.*")]
        else:
            assert language in ("console", "math")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(",", "").replace(" ", "-") for heading in headings]


def test_the_listed_public_names_are_the_exported_ones():
    rows = re.findall(
        r"^\| `(uavwpt_[\w.]+)` \| (.*) \|$", (ROOT / "docs/reference.md").read_text("utf-8"), re.MULTILINE
    )
    assert [name for name, _ in rows] == PUBLIC_MODULES
    for name, listed in rows:
        module = importlib.import_module(name)
        assert sorted(re.findall(r"\w+", listed)) == sorted(module.__all__)
        assert all(hasattr(module, public) for public in module.__all__)


def test_the_readmes_scores_are_those_of_the_results_page():
    planners = BUILT_IN.keys() - {"random", "neediest", "oracle"}
    sections = (ROOT / "docs/results.md").read_text("utf-8").split("\n## ")[1:]
    results = {section.partition(":")[0]: section for section in sections}
    assert list(results) == list(SUITES)
    table = re.search(r"^\| suite \|.*\n.*\n((\|.*\n)+)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)[1]
    for line in table.splitlines():
        name, about, *best, shown_gap = line[2:-2].split(" | ")
        rows = re.findall(r"^\| ([\w-]+)([^|]*)\| >?([\d.]+) \|", results[name], re.MULTILINE)
        planner = next(row for row in rows if row[0] in planners)
        agent = next((row for row in rows if "model-free" in row[1]), None)
        gap = float((re.findall(r"score gap (.*)%", results[name]) or [0])[0])
        assert about == SUITES[name].about and float(shown_gap[:-1]) == pytest.approx(gap, abs=0.055)
        for cell, row in zip(best, (planner, agent), strict=True):
            assert cell == "–" if row is None else cell.split()[0] == row[0]
            assert row is None or float(cell.split()[1].lstrip(">")) == pytest.approx(float(row[2]), abs=1e-3)
