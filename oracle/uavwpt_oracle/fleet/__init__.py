"""Plans and bounds for several UAVs. docs/fleet-bound.md has the argument."""
