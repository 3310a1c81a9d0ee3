"""What every reader of a site returns: the nodes in the file's own coordinates."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass
class Listing:
    """`kind` says what x and y are.

    "line": metres along a given flight line and, optionally, aside from it. "degrees": longitude and latitude.
    "grid": east and north, in `unit` or in the units of `crs`, or perhaps degrees if the file names neither.
    """

    kind: Literal["line", "degrees", "grid"]
    x: list[float]
    y: list[float] | None
    names: tuple[str, ...] | None = None
    weights: list[float] | None = None
    heights: list[float] | None = None  # in metres. The model has no use for them, but a reader must be told
    unit: str = ""
    crs: str | None = None  # as the file states it
    zone: str | None = None  # of UTM, such as "32" or "32N"
    ambiguous_axes: bool = False  # headed x and y, which some systems have the other way round
    axes: tuple[str, str] = ("x", "y")  # what a plan calls the two
    notes: list[str] = field(default_factory=list)  # what was left unread, or worked out
    assumptions: list[str] = field(default_factory=list)  # what was assumed, and could change a number

    def note_unused(self, columns: list[str]) -> None:
        if named := [column for column in dict.fromkeys(columns) if column]:
            self.notes.append(f"columns not used: {', '.join(named)}")
