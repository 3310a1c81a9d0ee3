"""The report's figures that a paper may want. Each is drawn once, for the page and for a PDF."""

from collections.abc import Sequence
from itertools import cycle, product
from math import ceil
from textwrap import fill

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from uavwpt_agents.report.plots import COLOURS, colours_of
from uavwpt_agents.report.tables import highlights, is_own, name_of
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.evaluation import objectives_of
from uavwpt_agents.results.stats import plain_mean
from uavwpt_agents.results.sweeps import Sweep, by_method, sweeps_in
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import Array

_GREYS = ("#1c2530", "#76818c", "#b4bcc4")  # of what ships, beside the methods of the user
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osv^Dx+"
_KINDS = {"best planner": "#b4bcc4", "best model-free agent": "#566270", "built in": "#76818c"}
_UNITS = {"max_speed": "m/s", "duration": "s", "tx_power": "W"} | dict.fromkeys(
    ["altitude", "length", "hearing", "map_error"], "m"
)
_WIDE_RANGE = 10  # of a keyword's values, from which its axis is logarithmic
_LONGEST_NAME = 40
_HIGH = 0.95  # a median of the methods' scores, from which the profiles' axis stretches towards 1
_NEAR_1 = (0, 0.5, 0.9, 0.99, 0.999, 0.9999)  # the ticks of an axis that stretches towards 1

Style = dict[str, str]  # of a line


def draw_all(boards: list[Evaluation]) -> dict[str, Figure]:
    """By name. There is a sweep only where boards differ in one keyword."""
    figures = {"summary": _summary(boards), "profiles": _profiles(boards)}
    sweeps = sweeps_in(boards)
    return figures | {"sweep": _sweeps(sweeps, _styles(boards))} if sweeps else figures


def _name(text: str) -> str:
    """A path is known by its end."""
    text = one_line(text)
    return text if len(text) <= _LONGEST_NAME else f"{text[:12]}...{text[15 - _LONGEST_NAME :]}"


def _marked(*entries: Entry | None) -> str:
    """A method's name, with the marks that it has on any of these boards."""
    name = next(entry.name for entry in entries if entry)
    return table.with_remarks(_name(name), table.marks_of(*entries))


def _heading(board: Evaluation) -> str:
    """It is never cut, since its keywords tell what was changed."""
    return fill(name_of(board), _LONGEST_NAME)


def _summary(boards: list[Evaluation]) -> Figure:
    """A labelled bar for each entry that stands out, with the suites one below the other."""
    groups = [_bars_of(board) for board in boards]
    colours = colours_of(_own_names(boards))
    height = sum(len(bars) + 0.6 for bars in groups)
    figure = Figure((5, 0.2 * height))
    axes = figure.add_axes((0, 0, 1, 1))  # saving makes room for the labels, however long they are
    top = 0.0
    middles = []
    for bars in groups:
        for row, (kind, entry) in enumerate(bars):
            _bar(axes, top + row, _KINDS.get(kind) or colours[entry.name], entry)
        middles.append(top + (len(bars) - 1) / 2)
        top += len(bars) + 0.6
    axes.set_yticks(middles, list(map(_heading, boards)))
    axes.set(xlim=(0, 1), ylim=(top - 0.8, -0.8), xlabel="mean score, with its 95% interval")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
    kinds = [kind for kind in _KINDS if any(kind == own for bars in groups for own, _ in bars)]
    keys = [Patch(color=_KINDS[kind]) for kind in kinds]
    axes.legend(keys, kinds, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(_KINDS), frameon=False)
    return figure


def _bars_of(board: Evaluation) -> list[tuple[str, Entry]]:
    planner, model_free, own = highlights(board)
    bars = [("best planner", planner), ("best model-free agent", model_free), *(("yours", entry) for entry in own)]
    return [(kind, entry) for kind, entry in bars if entry] or [("built in", entry) for entry in board.ranking]


def _bar(axes: Axes, row: float, colour: str, entry: Entry) -> None:
    value, low, high = entry.mean
    axes.barh(row, value, 0.85, color=colour)
    axes.plot([low, high], [row, row], color="black", linewidth=1, clip_on=False)
    label = f"{_marked(entry)} {table.digits(value, 3)}"
    place = np.nan_to_num(high), row
    axes.annotate(label, place, (4, 0), textcoords="offset points", va="center", fontsize=9, annotation_clip=False)


def _own_names(boards: list[Evaluation]) -> set[str]:
    return {entry.name for board in boards for entry in board.entries if is_own(entry)}


def _styles(boards: list[Evaluation]) -> dict[str, Style]:
    """A method has the same line on every suite. Beside the user's methods, those that ship are grey."""
    own = colours_of(_own_names(boards))
    others = [name for name in by_method(boards) if name not in own]
    looks = cycle(product(_DASHES, _GREYS if own else COLOURS))
    styles = {name: {"color": colour, "linestyle": dash} for name, (dash, colour) in zip(others, looks, strict=False)}
    return styles | {name: {"color": colour} for name, colour in own.items()}


def _profiles(boards: list[Evaluation]) -> Figure:
    styles = _styles(boards)
    columns = min(len(boards), 2)
    rows = ceil(len(boards) / columns)
    figure = Figure((7.5 * columns, 3.2 * rows), layout="constrained")
    for place, board in enumerate(boards, 1):
        axes = figure.add_subplot(rows, columns, place)
        places = thresholds = np.linspace(0, 1, 241)
        if np.median([plain_mean(entry.run_scores) for entry in board.entries]) >= _HIGH:
            thresholds = 1 - (1 - _NEAR_1[-1]) ** places
            axes.set_xticks(np.interp(_NEAR_1, thresholds, places), map(str, _NEAR_1))
        lines: list[Artist] = []
        for entry in board.ranking:
            lines += axes.plot(places, entry.profile(thresholds), **styles[entry.name])  # type: ignore[arg-type]
        axes.set(title=_heading(board), xlabel="score", ylabel="share of episodes at or above")
        _legend(axes, lines, list(map(_marked, board.ranking)))
    return figure


def _legend(axes: Axes, lines: Sequence[Artist], names: Sequence[str]) -> None:
    axes.legend(
        lines,
        [fill(name, _LONGEST_NAME) for name in names],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize=9,
        frameon=False,
    )


def _sweeps(sweeps: list[Sweep], styles: dict[str, Style]) -> Figure:
    """For each, the scores, and beside them what they are shares of."""
    figure = Figure((10, 3.6 * len(sweeps)), layout="constrained")
    for sweep, (scores, objectives) in zip(sweeps, figure.subplots(len(sweeps), 2, squeeze=False), strict=True):
        places = sweep.numbers or list(range(len(sweep.boards)))
        bounds = [_mean_objective(board.upper_bounds, board) for board in sweep.boards]
        lines = objectives.plot(places, bounds, color="#9aa5ad", linewidth=4)
        methods = by_method(sweep.boards)
        for (name, entries), marker in zip(methods.items(), cycle(_MARKERS)):
            style = styles[name] | {"marker": marker, "fillstyle": "none"}
            value, low, high = np.transpose([entry.mean if entry else (np.nan,) * 3 for entry in entries])
            scores.plot(places, value, **style)
            scores.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)
            earned = [
                _mean_objective(objectives_of(entry, board), board) if entry else np.nan
                for entry, board in zip(entries, sweep.boards, strict=True)
            ]
            lines += objectives.plot(places, earned, **style)
        scores.set(title=fill(one_line(sweep.subject), _LONGEST_NAME), ylabel="mean score, with its 95% interval")
        objectives.set_ylabel(" or ".join(dict.fromkeys(map(_objective_of, sweep.boards))))
        _legend(objectives, lines, ["upper bound", *(_marked(*entries) for entries in methods.values())])
        for axes in (scores, objectives):
            _mark_values(axes, sweep, places)
    return figure


def _objective_of(board: Evaluation) -> str:
    return "lifetime added (s)" if board.has_batteries else "max-min mean power (mW)"


def _mean_objective(objectives: Array, board: Evaluation) -> float:
    """In the unit of `_objective_of`."""
    if board.has_batteries:
        return float(objectives.mean())
    durations = [as_fleet(scenario).scenario.duration for scenario in board.scenarios]
    return float(np.mean(1e3 * objectives / durations))


def _mark_values(axes: Axes, sweep: Sweep, places: Sequence[float]) -> None:
    if sweep.numbers and 0 < _WIDE_RANGE * min(places) <= max(places):
        axes.set_xscale("log")
    is_crowded = sum(map(len, sweep.labels)) > _LONGEST_NAME
    sizes_differ = len({len(board.scenarios) for board in sweep.boards}) > 1
    labels = []
    for label, board in zip(sweep.labels, sweep.boards, strict=True):
        size = f"\n({len(board.scenarios)} layouts)" if sizes_differ else ""
        unscored = f"\n({board.unscored} unscored)" if board.unscored else ""
        labels.append(label + size + unscored)
    axes.set_xticks(places, labels, rotation=30 * is_crowded, ha="right" if is_crowded else "center")
    axes.minorticks_off()
    axes.set_xlabel(f"{sweep.keyword} ({_UNITS[sweep.keyword]})" if sweep.keyword in _UNITS else sweep.keyword)
    axes.grid(alpha=0.3)
