"""Matplotlib's figures as files and as parts of a page, and the learning curve."""

import io
import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from uavwpt_agents.results.curves import Round, Seeds, band_of
from uavwpt_gym.support import drafts, storage
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import FilePath

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
COLOURS = ("#0072b2", "#c4500a", "#009e73", "#cc79a7", "#d9a400", "#56b4e9", "#7b3294", "#8c564b")


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """Each of the user's methods has its own, and the same in every figure."""
    names = sorted(set(names))
    many = matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, len(names)))
    return dict(zip(names, COLOURS if len(names) <= len(COLOURS) else map(to_hex, many), strict=False))


def plain_style() -> AbstractContextManager[None]:
    """A name with a $ stays text, an SVG's labels stay text, and equal figures are equal files."""
    return matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "uavwpt"})


def picture_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix[1:].lower()) not in FORMATS:
        raise ValueError(f"cannot tell a picture format from {str(path)!r}; end the name in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: FilePath) -> None:
    """A PDF gets TrueType fonts, which publishers ask for."""
    kind = picture_format(path)
    with drafts.atomic(path) as file, matplotlib.rc_context({"pdf.fonttype": 42}):
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(file, format=kind, dpi=110, metadata=metadata, bbox_inches="tight")  # so no label is cut


def as_svg(figure: Figure) -> str:
    """An element for a page."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]), bbox_inches="tight"
    )
    return re.sub(r'^.*?<svg [^>]*?(viewBox="[^"]*")[^>]*>', r'<svg \1 role="img">', text.getvalue(), flags=re.DOTALL)


def write_curves(methods: Mapping[str, Seeds], out: Path) -> None:
    rows = [[name, seed, *point] for name, seeds in methods.items() for seed in seeds for point in seeds[seed]]
    storage.write_csv(out / "curve.csv", ["method", "seed", *Round._fields], rows)
    plot_learning_curve(methods, out / "curve.png", out / "curve.pdf")


def plot_learning_curve(methods: Mapping[str, Seeds], *paths: FilePath) -> None:
    figure = draw_curves(methods)
    for path in paths:
        save_figure(figure, path)


def draw_curves(methods: Mapping[str, Seeds]) -> Figure:
    """The curves under a score of 1, and beside them the shortfall on a log scale, where late progress shows.

    A line is the mean of the seeds, and its band runs from the lowest to the highest.
    """
    figure = Figure((9, 3.6 + 0.2 * len(methods)), layout="constrained")
    whole, close = figure.subplots(1, 2)
    whole.axhline(1, color="black", linestyle="--")
    lines = []
    names = []
    for name, colour in colours_of(methods).items():
        steps, scores = band_of(name, methods[name])
        for axes, values in ((close, 1 - scores), (whole, scores)):
            (line,) = axes.plot(steps, values.mean(axis=0), color=colour, marker="o" if len(steps) == 1 else "")
            axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=colour, alpha=0.2, lw=0)
        lines.append(line)
        names.append(one_line(name) + (f": mean and range of {len(scores)} seeds" if len(scores) > 1 else ""))
    whole.set(xlabel="environment steps", ylabel="validation score")
    close.set(xlabel="environment steps", ylabel="1 - score", yscale="log")
    for axes in (whole, close):
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    close.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    close.yaxis.set_major_formatter("{x:g}")  # the usual labels are maths, which `plain_style` leaves as text
    close.yaxis.set_minor_formatter("")
    close.grid(alpha=0.3, which="both")
    for text in figure.legend(lines, names, loc="outside lower center", frameon=False).get_texts():
        text.set_parse_math(False)
    return figure
