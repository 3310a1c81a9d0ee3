"""The picture of a finished plan: its route and direction, its hovers with their times, and the named nodes."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from uavwpt_gym.scenario import BaseScenario, batteries_of, lives_added, weights_of
from uavwpt_gym.support.text import SECONDS, in_words, one_line
from uavwpt_gym.support.types import Array, Mask
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.base import INK, NODE, UAV_COLOURS, WORST, canvas_of
from uavwpt_gym.views.gauge import gauge_label, levels_of, lifetime_summary, worst_off
from uavwpt_gym.views.plane import frame_site
from uavwpt_oracle.missions.export import legs_of
from uavwpt_oracle.missions.rules import Rules

_DISTANCES = (10, 17)  # points from the mark
_DIRECTIONS = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_MARK = 5  # pixels around a mark, which no label may cover
_LONGEST = 18  # characters
_MOST = 200


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def place_labels(axes: Axes, labels: Iterable[Label], routes: Iterable[Array] = ()) -> int:
    """Each takes a free place around its mark, off the routes if it can. Returns how many find no place."""
    wanted = list(labels)
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    renderer = canvas_of(figure).get_renderer()  # type: ignore[no-untyped-call]
    marks = [axes.transData.transform((label.x, label.y)) for label in wanted[:_MOST]]
    taken = [Bbox([mark - _MARK, mark + _MARK]) for mark in marks]
    frame = axes.get_window_extent()
    lines = [Path(axes.transData.transform(route)) for route in routes]
    shown = 0
    for x, y, text, colour in wanted[:_MOST]:
        short = one_line(text) if len(text) <= _LONGEST else one_line(text)[: _LONGEST - 1] + "…"
        note = axes.annotate(
            short, (x, y), (0, 0), textcoords="offset points", fontsize=8, color=colour, parse_math=False
        )
        for avoided, distance, (right, up) in product((lines, []), _DISTANCES, _DIRECTIONS):
            note.set_position(tuple(distance * np.array([right, up]) / np.hypot(right, up)))
            note.set(ha=("center", "left", "right")[right], va=("center", "bottom", "top")[up])
            box = note.get_window_extent(renderer)
            is_free = not box.count_overlaps(taken) and frame.contains(*box.min) and frame.contains(*box.max)
            if is_free and not any(line.intersects_bbox(box, filled=False) for line in avoided):
                taken.append(box.padded(1))
                shown += 1
                break
        else:
            note.remove()
    return len(wanted) - shown


_SHORTEST_ARROW = 0.05  # of the picture's width, for a leg to get an arrow
_BRIEF = 0.05  # of the longest hover. A shorter one gets no label
_FEW = 20  # nodes
_FEW_LEVELS = 8  # nodes. The lines of more would be a tangle
_MOST_LIVES = 40
_ZONE = "#b2182b"
_NODE_COLOURS = ("#f5c26b", "#8fd3b6", "#f2a7c3", "#c3b1e1", "#f0e98a", "#c9b29b", "#b5dcf5", "#cccccc")
_LEVELS_WIDTH = 4.5  # inches
_MOMENTS = 201
_START = {"marker": "o", "markersize": 15, "fillstyle": "none", "linestyle": ""}
_END = {"marker": "s", "markersize": 16, "fillstyle": "none", "linestyle": ""}


class _FromAbove:
    def __init__(self, axes: Axes, site: BaseScenario, places: Array) -> None:
        frame_site(axes, site, places)
        self.nodes = np.array(site.nodes)

    def at(self, flight: Trajectory, times: Array) -> Array:
        return flight.at(times)


class _AgainstTime:
    """Position runs across, and time down. The nodes stand at the top."""

    def __init__(self, axes: Axes, site: BaseScenario, places: Array) -> None:
        pad = 0.08 * max(np.ptp(places), site.altitude)
        axes.set(xlim=(places.min() - pad, places.max() + pad), ylim=(1.06 * site.duration, -0.2 * site.duration))
        axes.set(xlabel="position (m)", ylabel="time (s)")
        axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= site.duration])
        axes.spines[["top", "right"]].set_visible(False)
        self.nodes = np.c_[site.nodes, np.full(len(site.nodes), -0.09 * site.duration)]
        axes.vlines(self.nodes[:, 0], self.nodes[:, 1], site.duration, color=NODE, linewidth=0.6, linestyle=":")

    def at(self, flight: Trajectory, times: Array) -> Array:
        return np.column_stack([flight.at(times), times])


_CHARTS: dict[object, type[_FromAbove | _AgainstTime]] = {LINE: _AgainstTime, PLANE: _FromAbove}


def draw_plan(
    site: BaseScenario, flights: Sequence[Trajectory], energy: Array, names: list[str], rules: Rules | None = None
) -> Figure:
    """With `rules`, the flights are a mission's."""
    width, height = (8, 6.4) if len(names) <= _FEW else (11, 9)
    figure = Figure((width if site.batteries is None else width + _LEVELS_WIDTH, height), dpi=110)
    figure.subplots_adjust(0.09 * width / figure.get_figwidth(), 0.16, 0.98, 0.93)
    if site.batteries is None:
        axes = figure.add_subplot()
        worst, outcome = _least_energy(site, energy)
    else:
        axes, panel = figure.subplots(1, 2, width_ratios=[width, _LEVELS_WIDTH], gridspec_kw={"wspace": 0.25})
        added = lives_added(site, flights, [site.duration])[0]
        worst = worst_off(added)
        outcome = lifetime_summary(site.batteries.unaided, added.min(), 4)
        if len(names) <= _FEW_LEVELS:
            _draw_levels(panel, site, flights, names, worst)
        else:
            _draw_lives(panel, site, added, names, worst)
    chart = _CHARTS[geometry_of(site)](axes, site, np.concatenate([site.nodes, *(one.positions for one in flights)]))
    marks: list[Artist] = [Line2D([], [], color=INK, marker="^", linestyle="", label="node")]
    if worst.any():
        which = "node with the least energy" if site.batteries is None else "node that runs empty first"
        marks.append(Line2D([], [], color=WORST, marker="^", linestyle="", label=which))

    if rules and rules.zones:
        marks += _draw_zones(axes, rules)

    labels = []
    for number, (flight, colour) in enumerate(zip(flights, UAV_COLOURS, strict=False)):
        labels += _draw_flight(axes, chart, flight, colour)
        marks.append(Line2D([], [], color=colour, marker=">", label=f"UAV {number}" if len(flights) > 1 else "flight"))
    if site.beam:
        marks.append(_draw_beam(axes, chart, flights[0]))
    colours = np.where(worst, WORST, INK).tolist()
    axes.scatter(chart.nodes[:, 0], chart.nodes[:, 1], s=28, c=colours, marker="^", linewidths=0, zorder=4)
    labels += [Label(x, y, name, INK) for (x, y), name in zip(chart.nodes, names, strict=True)]

    colour = UAV_COLOURS[0] if len(flights) == 1 else INK
    marks.append(Line2D([], [], color=colour, marker="o", alpha=0.35, markersize=9, linestyle="", label="hover"))
    marks += [Line2D([], [], color=colour, label=name, **style) for name, style in (("start", _START), ("end", _END))]  # type: ignore[arg-type]
    figure.legend(handles=marks, loc="lower center", ncols=min(len(marks), 6), frameon=False, fontsize=9)
    left_out = place_labels(axes, labels, [chart.at(flight, flight.times) for flight in flights])
    crowded = f" (labels with no room: {left_out})" if left_out else ""
    axes.set_title(f"{'Mission' if rules else 'Flight plan'} of {site.duration:.4g} s: {outcome}{crowded}", fontsize=11)
    return figure


def _least_energy(site: BaseScenario, energy: Array) -> tuple[Mask, str]:
    """The worst-off nodes, and the objective in words."""
    shares = 1e3 * energy / weights_of(site)
    worst = worst_off(shares)
    who = "the least is" if worst.any() else "every node gets"
    per_weight = "" if site.weights is None else " for its weight"
    return worst, f"{who} {shares.min():.4g} mJ{per_weight}"


def _draw_zones(axes: Axes, rules: Rules) -> list[Artist]:
    """Returns their keys for the legend."""
    import shapely
    from shapely.plotting import plot_line, plot_points, plot_polygon

    from uavwpt_oracle.missions.keep_out import shape_of, widened

    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    in_view = shapely.box(west, south, east, north).buffer(rules.margin + 1, join_style="mitre")
    forbidden = shapely.union_all([shape_of(zone) & in_view for zone in rules.zones])
    for shape, alpha in ((widened(forbidden, rules.margin), 0.12), (forbidden, 0.45)):
        for part in shapely.get_parts(shapely.orient_polygons(shape)):
            if part.area:
                plot_polygon(part, axes, add_points=False, facecolor=(_ZONE, alpha), linewidth=0)
            elif part.length:
                plot_line(part, axes, add_points=False, color=_ZONE)
            else:
                plot_points(part, axes, color=_ZONE, marker=".")
    keys = {"keep out": 0.45, f"margin of {rules.margin:g} m": 0.12}
    return [Patch(facecolor=(_ZONE, alpha), label=label) for label, alpha in keys.items()]


def _draw_levels(axes: Axes, site: BaseScenario, flights: Sequence[Trajectory], names: list[str], worst: Mask) -> None:
    """Each battery's level during the flight."""
    moments = np.linspace(0, site.duration, _MOMENTS)
    levels = levels_of(site, lives_added(site, flights, moments), moments)
    for level, is_worst in zip(levels.T, worst, strict=True):
        axes.plot(moments, level, color=WORST if is_worst else NODE, linewidth=1.4, zorder=2 + is_worst)
    axes.set(xlim=(0, 1.25 * site.duration), ylim=(0, 1.1 * levels.max() or 1.0))
    axes.set(xlabel="time (s)", ylabel=gauge_label(site))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= site.duration])
    axes.set_title("Batteries", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    labels = [Label(site.duration, levels[-1, k], name, WORST if worst[k] else INK) for k, name in enumerate(names)]
    place_labels(axes, labels, [np.c_[moments, level] for level in levels.T])


def _draw_lives(axes: Axes, site: BaseScenario, added: Array, names: list[str], worst: Mask) -> None:
    """A row for each node, from the most urgent down: when it runs empty without the flight, and with it."""
    batteries = batteries_of(site)
    lifetime = batteries.unaided + added.min()
    unit = in_words(lifetime).split()[1]
    before = np.divide(batteries.charge, batteries.drain) / SECONDS[unit]
    after = (batteries.unaided + added) / SECONDS[unit]
    shown = np.lexsort([before, ~worst])[:_MOST_LIVES]
    rows = np.arange(len(shown))
    colours = np.where(worst, WORST, UAV_COLOURS[0])[shown].tolist()
    axes.barh(rows, after[shown], color=colours)
    axes.barh(rows, before[shown], color=NODE)
    axes.axvline(after.min(), color=INK, linewidth=0.8, linestyle="--")
    axes.set_yticks(rows, [one_line(names[k])[:12] for k in shown], fontsize=8, parse_math=False)
    axes.set(xlim=(0, 1.05 * min(after.max(), 3 * after.min()) or 1.0), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel(f"empty after ({unit}): grey without the flight")
    which = f", the {len(shown)} most urgent of {len(names)}" if len(shown) < len(names) else ""
    axes.set_title(f"Batteries{which}", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_beam(axes: Axes, chart: _FromAbove | _AgainstTime, flight: Trajectory) -> Artist:
    """A halo around each node, and a band of its colour along the flight while it is served. Returns their key."""
    colours = np.resize(np.array(_NODE_COLOURS), len(chart.nodes))
    line = chart.at(flight, flight.times)
    bands = LineCollection(list(np.stack([line[:-1], line[1:]], axis=1)), colors=colours[flight.served], linewidths=9)
    axes.add_collection(bands).set_zorder(1)
    axes.scatter(chart.nodes[:, 0], chart.nodes[:, 1], s=420, c=colours.tolist(), linewidths=0, zorder=1)
    return Line2D([], [], color=_NODE_COLOURS[0], linewidth=9, label="served: its colour")


def _draw_flight(axes: Axes, chart: _FromAbove | _AgainstTime, flight: Trajectory, colour: str) -> list[Label]:
    line = chart.at(flight, flight.times)
    axes.plot(*line.T, color=colour, linewidth=1.6)
    axes.plot(*line[0], color=colour, **_START)  # type: ignore[arg-type]
    axes.plot(*line[-1], color=colour, **_END)  # type: ignore[arg-type]
    labels = []
    longest = max((leg.seconds for leg in legs_of(flight) if leg.is_hover), default=1.0)
    for leg in legs_of(flight):
        first, middle, just_after, last = chart.at(flight, leg.began + leg.seconds * np.array([0, 0.5, 0.51, 1]))
        if leg.is_hover:
            axes.scatter(
                middle[0], middle[1], s=30 + 190 * leg.seconds / longest, c=colour, alpha=0.35, linewidths=0, zorder=3
            )
            if leg.seconds >= _BRIEF * longest:
                labels.append(Label(middle[0], middle[1], f"{round(leg.seconds, 1):g} s", colour))
        elif np.ptp(axes.transLimits.transform([first, middle, last]), axis=0).max() > _SHORTEST_ARROW:
            style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 15}
            axes.annotate("", tuple(just_after), tuple(middle), arrowprops=style)
    return labels
