"""Text for users: theirs, made safe to print, and numbers that they will type back."""

import decimal
import unicodedata


def one_line(text: str) -> str:
    """Without line breaks and control characters."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def as_typed(name: str) -> str:
    """With plain spaces, no invisible characters, and accents in one form."""
    visible = "".join(char for char in name if unicodedata.category(char) != "Cf")
    return one_line(unicodedata.normalize("NFC", visible))


def rounded_up(least: float) -> str:
    """A least value in 12 digits, which is still enough when it is typed back."""
    upward = decimal.Context(prec=12, rounding=decimal.ROUND_CEILING)
    without_noise = f"{least:.15g}"
    return f"{float(upward.create_decimal(without_noise)):.12g}"
