"""Text for users: theirs, made safe to print, and numbers that they will type back."""

import decimal
import unicodedata
from collections.abc import Sequence

SECONDS = {"s": 1.0, "min": 60.0, "hours": 3600.0, "days": 86_400.0}


def one_line(text: str) -> str:
    """Without line breaks and control characters."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def as_typed(name: str) -> str:
    """With plain spaces, no invisible characters, and accents in one form."""
    visible = "".join(char for char in name if unicodedata.category(char) != "Cf")
    return one_line(unicodedata.normalize("NFC", visible))


def in_words(seconds: float, digits: int = 5, upward: bool = False) -> str:
    """A time in the unit that suits it, as "38.2 s", "5.5 min" or "12.25 days". A bound is rounded `upward`."""
    unit = next((unit for unit in ("days", "hours", "min") if abs(seconds) >= 2 * SECONDS[unit]), "s")
    context = decimal.Context(prec=digits, rounding=decimal.ROUND_CEILING if upward else decimal.ROUND_HALF_EVEN)
    number = context.create_decimal(f"{seconds / SECONDS[unit]:.15g}").normalize()
    return f"{number:f} {unit}"


def rounded_up(least: float) -> str:
    """A least value in 12 digits, which is still enough when it is typed back."""
    upward = decimal.Context(prec=12, rounding=decimal.ROUND_CEILING)
    without_noise = f"{least:.15g}"
    return f"{float(upward.create_decimal(without_noise)):.12g}"


def listed(names: Sequence[str], most: int) -> str:
    """As "a, b and c", or beyond `most` of them as "a, b and 5 more"."""
    *others, last = names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(others)} and {last}" if others else last
