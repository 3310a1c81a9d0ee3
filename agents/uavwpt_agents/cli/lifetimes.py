"""What `uavwpt solve` says about batteries, and how it reads a wanted lifetime."""

import re

import numpy as np

from uavwpt_agents.cli.console import say
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.files.site import Site
from uavwpt_gym.scenario import batteries_of, lives_added
from uavwpt_gym.support.text import SECONDS, in_words, listed
from uavwpt_gym.support.types import Array, Mask
from uavwpt_gym.views.gauge import gauge_label, level_unit, levels_of
from uavwpt_oracle import FleetSolution
from uavwpt_oracle.missions.mission import Mission

Flown = FleetSolution | Mission

_UNITS = {
    "": "s",
    "sec": "s",
    "seconds": "s",
    "minutes": "min",
    "h": "hours",
    "hour": "hours",
    "d": "days",
    "day": "days",
}
_NAMED = 3  # nodes in one sentence


def read_lifetime(text: str) -> float:
    """Seconds, from "5400", "90 min", "36h" or "2.5 days"."""
    found = re.fullmatch(r"([^,]*?) ?([a-z]*)", text.strip().lower())
    number = found and read_number(found[1], ".")
    unit = found and _UNITS.get(found[2], found[2])
    if not isinstance(number, float) or unit not in SECONDS:
        raise ValueError(
            f"--target-lifetime must be seconds, or a time such as 90min, 36h or 2.5days; got {text[:40]!r}"
        )
    return number * SECONDS[str(unit)]


def lives_of(best: Flown) -> Array:
    """The seconds by which each node outlives L₀."""
    return np.asarray(lives_added(best.scenario, best.trajectories, [best.scenario.duration])[0])


def battery_columns(best: Flown, added: Array) -> dict[str, list[str]]:
    """For the table of nodes."""
    site = best.scenario
    batteries = batteries_of(site)
    unit, joules = level_unit(site)
    return {
        f"charge ({unit})": [f"{charge / joules:.6g}" for charge in batteries.charge],
        "harvests (mJ)": [f"{1e3 * energy:#.4g}" for energy in best.energy],
        f"last {gauge_label(site)}": [f"{level:.6g}" for level in levels_of(site, added, site.duration)],
        "empty after": [in_words(batteries.unaided + seconds) for seconds in added],
    }


def show_lifetimes(best: Flown, site: Site, is_first: Mask) -> None:
    """`is_first` marks the nodes that run empty first after the flight."""
    batteries = batteries_of(best.scenario)
    unaided = batteries.unaided
    lifetime = unaided + best.value
    first_unaided = np.divide(batteries.charge, batteries.drain) == unaided
    when = ", during the flight" if lifetime < best.scenario.duration else ""
    say(f"Without a flight, the network lives {in_words(unaided)}: {_who(first_unaided, site)} empty first.")
    say(f"With this flight, it lives {in_words(lifetime)}: {_who(is_first, site)} empty first{when}.")


def show_bound(best: FleetSolution) -> None:
    unaided = batteries_of(best.scenario).unaided
    longest, most_added = (in_words(seconds, upward=True) for seconds in (unaided + best.upper_bound, best.upper_bound))
    say(f"The flight adds {in_words(best.value)}. No flight adds more than {most_added}, for a lifetime of {longest}.")
    say(f"Certified gap {best.gap:.1e}")


def _who(marked: Mask, site: Site) -> str:
    names = [site.name(k) if site.names else f"node {k}" for k in np.flatnonzero(marked).tolist()]
    return f"{listed(names, _NAMED)} {'runs' if len(names) == 1 else 'run'}"
