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
from uavwpt_agents.report import reproduce
from uavwpt_agents.training import settings
from uavwpt_gym.suites import SUITES

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "benchmarks/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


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
    return {"train": ["--steps", "1"], "reproduce": ["--layouts", "1", "--jobs", "1"], "-m": zoo}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, uavwpt, quickly, capsys, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.syspath_prepend(Path.cwd())
    names, output = {"__name__": "__main__"}, ""
    for language, text in blocks(page):
        if file := re.match(r"# (\w+\.\w+)\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(re.sub(r"learn\([\d_]+", "learn(1", text), names)
            output = capsys.readouterr().out
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.replace("\\\n", "").splitlines()):
                arguments += quickly.get(arguments[0], [])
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
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_listed_public_names_are_the_exported_ones():
    rows = re.findall(r"^\| `(uavwpt_[\w.]+)` \| (.*) \|$", (ROOT / "docs/formats.md").read_text("utf-8"), re.MULTILINE)
    assert [name for name, _ in rows] == PUBLIC_MODULES
    for name, listed in rows:
        module = importlib.import_module(name)
        assert sorted(re.findall(r"\w+", listed)) == sorted(module.__all__)
        assert all(hasattr(module, public) for public in module.__all__)


def test_the_readmes_scores_are_those_of_the_results_page():
    tables = {}
    for section in (ROOT / "docs/results.md").read_text("utf-8").split("\n## ")[1:]:
        means = dict(re.findall(r"^\| ([\w-]+)[^|]*\| (>?[\d.]+) \|", section, re.MULTILINE))
        tables[section.partition(":")[0]] = means | {"gap": "".join(re.findall(r"steps, gap (.*%)", section))}
    readme = (ROOT / "README.md").read_text("utf-8").split("## Scores")[1].split("##")[0]
    (_, *suites), *rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in readme.splitlines() if line[:2] == "| "
    ]
    assert len(rows) > 4 and tables.keys() == SUITES.keys()
    for policy, *cells in rows:
        assert cells == [tables[name].get(policy.strip("`"), "") for name in suites]


def test_the_manual_holds_no_targets():
    for page in (ROOT / "docs").glob("*.md"):
        assert not re.search(r"\btargets?\b(?![-_])|LP unit", page.read_text("utf-8")), page.name
