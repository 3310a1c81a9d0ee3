"""The files that a benchmark writes."""

from collections.abc import Iterable, Mapping
from itertools import combinations, starmap
from pathlib import Path

import jinja2

from uavwpt_agents.report import charts, figures, latex, plots, tables
from uavwpt_agents.report.tables import summary
from uavwpt_agents.results import Entry, Evaluation, load_results, save_results, table
from uavwpt_agents.results.curves import Seeds
from uavwpt_agents.results.evaluation import grid_of, hidden_in
from uavwpt_agents.results.merging import holds_all_of
from uavwpt_agents.results.stats import RESAMPLES, Estimate
from uavwpt_agents.results.sweeps import sweeps_in
from uavwpt_agents.results.table import Grid
from uavwpt_agents.support.folders import writing_into
from uavwpt_gym.support import storage

_OF_A_SWEEP = ("sweep.csv", "sweep.tex", "sweep.pdf")
_OF_ANY_REPORT = (
    *("results.json", "report.html", "episodes.csv", "scoreboard.csv", "scoreboard.md", "scoreboard.tex"),
    *("summary.csv", "summary.tex", "summary.pdf", "leads.csv", "leads.tex", "profiles.pdf"),
)
OUTPUTS = (*_OF_ANY_REPORT, *_OF_A_SWEEP)


def write_outputs(
    evaluations: list[Evaluation], out: Path, is_rebuilt: bool = False, curves: Mapping[str, Seeds] = {}
) -> None:
    """A report `is_rebuilt` if its results are those in `out`, which then stay as they are."""
    old = _results_in(out)
    has_a_sweep = bool(sweeps_in(evaluations))
    old_sweep = _OF_A_SWEEP if sweeps_in(old or []) else ()
    stale = () if has_a_sweep else old_sweep  # here, it would pass for a part of the new report
    loses_scores = old is None or not (is_rebuilt or holds_all_of(evaluations, old))
    to_keep = (*_OF_ANY_REPORT, *old_sweep) if loses_scores else stale
    with writing_into(out, to_keep, f"{out} held other results" if to_keep else ""):
        if not is_rebuilt:
            save_results(evaluations, out / "results.json")
        _write_report(evaluations, curves, out)
    for name in stale:
        (out / name).unlink(missing_ok=True)


def _results_in(out: Path) -> list[Evaluation] | None:
    try:
        return load_results(out / "results.json")
    except FileNotFoundError:
        return []
    except ValueError:  # it is damaged, from a newer release, or not ours
        return None


def _write_report(evaluations: list[Evaluation], curves: Mapping[str, Seeds], out: Path) -> None:
    """Everything that can be rebuilt from results.json, and from the curves of any runs."""
    storage.write_csv(out / "episodes.csv", *tables.episode_rows(evaluations))
    storage.write_text(out / "scoreboard.md", "\n".join(board.to_markdown() for board in evaluations))
    _write_table(out / "scoreboard", tables.scoreboard_rows(evaluations), map(tables.scoreboard_grid, evaluations))
    _write_table(out / "summary", tables.summary_rows(evaluations), tables.summary_grids(evaluations))
    leads = {board: tables.leads_on(board) for board in evaluations if len(board.entries) > 1}
    _write_table(out / "leads", tables.lead_rows(leads), starmap(tables.leads_grid, leads.items()))
    if sweeps := sweeps_in(evaluations):
        _write_table(out / "sweep", tables.sweep_rows(sweeps), tables.sweep_grids(sweeps))

    with plots.plain_style():
        drawn = figures.draw_all(evaluations)
        for name, figure in drawn.items():
            plots.save_figure(figure, out / f"{name}.pdf")
        if curves:
            plots.write_curves(curves, out)
            drawn["curve"] = plots.draw_curves(curves)
        shown = {name: plots.as_svg(figure) for name, figure in drawn.items()}
    storage.write_text(out / "report.html", _page(evaluations, shown))


def _write_table(path: Path, rows: tables.Rows, grids: Iterable[Grid]) -> None:
    storage.write_csv(path.with_suffix(".csv"), *rows)
    storage.write_text(path.with_suffix(".tex"), latex.document(grids))


def _improvements(entries: list[Entry]) -> dict[tuple[int, int], Estimate]:
    found = {}
    for i, j in combinations(range(len(entries)), 2):
        value, low, high = found[i, j] = entries[i].probability_of_improvement(entries[j])
        found[j, i] = Estimate(1 - value, 1 - high, 1 - low)
    return found


def _page(evaluations: list[Evaluation], drawings: Mapping[str, str]) -> str:
    """report.html, with no script and no outside resource. `drawings` has SVG elements, by name."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.jinja").render(
        boards=evaluations,
        any_batteries=any(board.has_batteries for board in evaluations),
        any_hidden=any(hidden_in(board) for board in evaluations),
        summary=summary(evaluations),
        sweeps=sweeps_in(evaluations),
        figures=drawings,
        charts=charts,
        grid_of=grid_of,
        tables=table,
        improvements=_improvements,
        resamples=RESAMPLES,
    )
