"""Matplotlib's figures as files and as parts of a page, and the learning curve."""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from uavwpt_gym.support import drafts
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import Array, FilePath

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


class Curve(NamedTuple):
    steps: Sequence[int]
    scores: Array  # seeds × rounds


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


def plot_learning_curve(curves: Mapping[str, Curve], *paths: FilePath) -> None:
    """The curves under the optimum, and beside them the shortfall on a log scale, where late progress shows.

    A line is the mean of the seeds, and its band runs from the lowest to the highest.
    """
    figure = Figure((9, 3.6 + 0.2 * len(curves)), layout="constrained")
    whole, close = figure.subplots(1, 2)
    lines = [whole.axhline(1, color="black", linestyle="--")]
    names = ["optimum"]
    for name, (steps, scores) in curves.items():
        for axes, values in ((close, 1 - scores), (whole, scores)):
            (line,) = axes.plot(steps, values.mean(axis=0))
            axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=line.get_color(), alpha=0.2, lw=0)
        lines.append(line)
        names.append(one_line(name) + (f": mean and range of {len(scores)} seeds" if len(scores) > 1 else ""))
    whole.set(xlabel="environment steps", ylabel="validation score")
    close.set(xlabel="environment steps", ylabel="1 - score", yscale="log")
    for axes in (whole, close):
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    close.grid(alpha=0.3, which="both")
    for text in figure.legend(lines, names, loc="outside lower center", frameon=False).get_texts():
        text.set_parse_math(False)
    for path in paths:
        save_figure(figure, path)
