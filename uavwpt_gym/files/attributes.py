"""What a file says of its points beside their places: a table's other columns, or a GIS file's attributes."""

from collections.abc import Sequence
from itertools import chain
from math import nan
from typing import NamedTuple

from uavwpt_gym.files.headings import BATTERY_COLUMNS, METRES, Heading, squeezed
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support.checks import MAGNITUDE, one_named
from uavwpt_gym.support.types import Item

FIRST = "first"  # as the depot


class Cells(NamedTuple):
    heading: Heading
    texts: Sequence[str]  # one for each point


class Attributes(NamedTuple):
    labels: Sequence[str]  # where each point is in the file, such as "row 3"
    columns: list[Cells]
    mark: str = "."  # the decimal mark

    def filled(self, *roles: str) -> list[Cells]:
        """The columns of these roles that are not empty. An exact heading goes before a loose one."""
        columns = sorted(self.columns, key=lambda column: not column.heading.exact)
        return [column for role in roles for column in columns if column.heading.role == role and any(column.texts)]

    def only(self, role: str) -> Cells | None:
        """The role's own name goes before its other names."""
        columns = self.filled(role)
        best = [column for column in columns if squeezed(column.heading.text).startswith(role)] or columns
        if len(best) > 1:
            raise ValueError(f"both {best[0].heading.text!r} and {best[1].heading.text!r} give the {role}; rename one")
        return best[0] if best else None

    def names(self) -> tuple[str, ...] | None:
        """A point that has none among others goes by its label."""
        columns = [column.texts for column in self.filled("name", "label")]
        return (
            tuple(next(filter(None, texts)) for texts in zip(*columns, self.labels, strict=True)) if columns else None
        )

    def pads(self, depot: str | None) -> list[int]:
        """The points that are no nodes. `depot` has their names with ; between them, or is FIRST."""
        if depot is None:
            return []
        depot = str(depot)
        names = self.names()
        if depot == FIRST and FIRST not in (names or ()):
            pads = [0]
        elif names is None:
            raise ValueError(f"its points have no names, so the depot can only be {FIRST!r}; or add a column name")
        else:
            wanted = [depot] if depot in names else depot.split(";")
            pads = [names.index(one_named("point for the depot", name.strip(), names)) for name in wanted]
        if len(self.labels) <= len(set(pads)):
            raise ValueError("it has no node beside the depot")
        return pads

    def without(self, pads: Sequence[int]) -> "Attributes":
        columns = [Cells(heading, without_pads(texts, pads)) for heading, texts in self.columns]
        return Attributes(without_pads(self.labels, pads), columns, self.mark)

    def weights(self) -> list[float] | None:
        if (column := self.only("weight")) is None:
            return None
        weights = []
        for label, text in zip(self.labels, column.texts, strict=True):
            weight = read_number(text, self.mark)
            if weight is None or not 1 / MAGNITUDE <= weight <= MAGNITUDE:
                raise ValueError(f"{label}: weight must be a positive number, got {text[:40]!r}")
            weights.append(weight)
        return weights

    def heights(self) -> list[float]:
        """Of each point's ground (m), or NaN."""
        heights = [nan] * len(self.labels)
        for heading, texts in reversed(self.filled("height")):  # so that the best column has the last word
            for k, text in enumerate(texts):
                height = read_number(without_unit(text, heading), self.mark)
                if height is not None and abs(height) < MAGNITUDE:
                    heights[k] = height * METRES.get(heading.unit, 1.0)
        return heights

    def unread(self, batteries: Sequence[Cells]) -> list[Heading]:
        """The columns that give no name, weight or height, and are not among those of the `batteries`."""
        firsts = (self.filled(*roles)[:1] for roles in (["name", "label"], ["weight"], ["height"]))
        read = [column.heading for column in chain(batteries, *firsts)]
        return [heading for heading, _ in self.columns if heading.text and heading not in read]


def numeric_roles(batteries: bool) -> tuple[str, ...]:
    """Of the attributes that are read as numbers."""
    return ("weight", "height", *BATTERY_COLUMNS) if batteries else ("weight", "height")


def without_unit(length: str, heading: Heading) -> str:
    """A cell may repeat its heading's unit."""
    return length.removesuffix(heading.unit or "m").strip()


def without_pads(items: Sequence[Item], pads: Sequence[int]) -> list[Item]:
    return [item for i, item in enumerate(items) if i not in pads]
