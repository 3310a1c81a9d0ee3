"""Plans and bounds for two or more UAVs in the plane."""
