"""Decibels to SI."""

from uavwpt_gym.support.checks import finite


def from_db(name: str, decibels: float) -> float:
    level = finite(name, decibels)
    if abs(level) > 200:
        raise ValueError(f"{name} must lie within ±200 dB, got {level:g}")
    return float(10.0 ** (level / 10))


def from_dbm(name: str, dbm: float) -> float:
    return from_db(name, dbm) / 1000
