"""Flight with a wrong map: how the map goes wrong, and the noisy reports by which the UAV can find out."""
