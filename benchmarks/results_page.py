"""Score every built-in policy on every suite, and write the tables of docs/results.md and the README.

A suite that has its results under --out is not flown again.
"""

import argparse
import re
from pathlib import Path

from uavwpt_agents import evaluate
from uavwpt_agents.results import load_results, table
from uavwpt_gym.suites import SUITES

ROOT = Path(__file__).resolve().parents[1]
HEADLINE_SUITES = ("paper", "sparse", "corridor", "field", "plane", "plane-depot", "farm", "fleet", "plane-fleet")
HEADLINE_POLICIES = ("oracle", "sca", "any", "plane", "best-split", "reinforce", "ppo", "neediest")


def row(cells) -> str:
    return f"| {' | '.join(cells)} |\n"


def section(board) -> str:
    """Without the time per step, which depends on the machine."""
    rows = "".join(row(table.cells(entry)[:-1]) for entry in board.ranking)
    notes = "".join(f"\n{note}.\n" for note in board.notes)
    return f"\n## {board.title}\n\n{row(table.HEADINGS[:-1])}|---|{'--:|' * 5}\n{rows}{notes}"


def headline(boards) -> str:
    means = [{entry.name: table.digits(entry.mean.value) for entry in boards[name].entries} for name in HEADLINE_SUITES]
    rows = [row([f"`{policy}`", *(own.get(policy, "") for own in means)]) for policy in HEADLINE_POLICIES]
    gaps = ["" if boards[name].gap is None else f"{boards[name].gap:.2%}" for name in HEADLINE_SUITES]
    return "".join([row(["policy", *HEADLINE_SUITES]), f"|---|{'--:|' * len(means)}\n", *rows, row(["gap", *gaps])])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/results"))
    out = parser.parse_args().out
    for name in SUITES:
        if not (out / name / "results.json").exists():
            evaluate(suite=name, jobs=-1, out=out / name, progress=True)
    boards = {name: load_results(out / name / "results.json")[0] for name in SUITES}
    page, readme = ROOT / "docs/results.md", ROOT / "README.md"
    page.write_text(page.read_text("utf-8").split("\n## ")[0] + "".join(map(section, boards.values())), "utf-8")
    readme.write_text(re.sub(r"\| policy \|.*\n(\|.*\n)+", headline(boards), readme.read_text("utf-8")), "utf-8")
