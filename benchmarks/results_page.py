"""Score every built-in policy on every suite, and write the tables of docs/results.md and the README.

A suite that has its results under --out is not flown again. Run multi_agent.py first, for the rows of MAPPO and IPPO.
"""

import argparse
import re
from pathlib import Path

from uavwpt_agents import evaluate, load_results
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.report.tables import summary
from uavwpt_agents.results import merge
from uavwpt_agents.results.evaluation import grid_of
from uavwpt_gym.runtime.suites import SUITES

ROOT = Path(__file__).resolve().parents[1]
IN_THE_README = ("paper", "plane", "blind", "plane-fleet", "surge", "patrol")


def row(cells) -> str:
    return f"| {' | '.join(cells)} |\n"


def section(board) -> str:
    """Without the time per step, which depends on the machine."""
    grid = grid_of(board)
    columns = [column for column in zip(grid.headings, *grid.rows, strict=True) if column[0] != "per step"]
    headings, *rows = map(row, zip(*columns, strict=True))
    notes = "".join(f"\n{note}.\n" for note in board.notes)
    return f"\n## {board.title}\n\n{headings}|---|{'--:|' * (len(columns) - 1)}\n{''.join(rows)}{notes}"


def headline(boards) -> str:
    """The report's opening table, for what ships."""
    grid = summary(boards)
    return "".join([row(grid.headings), "|---|---|--:|--:|--:|\n", *map(row, grid.rows)])


def with_other_libraries(board, folder: Path):
    others = [load_results(run)[0] for run in sorted(folder.glob("*/results.json"))]
    (merged,) = merge([board, *others], pool=True)
    return merged


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/results"))
    out = parser.parse_args().out
    for name in SUITES:
        if not (out / name / "results.json").exists():
            layouts = 100 if len(frozen_layouts(name)) > 200 else None  # all rows on 400 would take hours more
            evaluate(suite=name, layouts=layouts, jobs=-1, out=out / name, progress=True)
    boards = [load_results(out / name)[0] for name in SUITES]
    sections = (section(with_other_libraries(board, out / board.suite)) for board in boards)
    page, readme = ROOT / "docs/results.md", ROOT / "README.md"
    page.write_text(page.read_text("utf-8").split("\n## ")[0] + "".join(sections), "utf-8")
    leading = [board for board in boards if board.suite in IN_THE_README]
    readme.write_text(re.sub(r"\| suite \|.*\n(\|.*\n)+", headline(leading), readme.read_text("utf-8")), "utf-8")
