"""Flight on the line with a wrong map. The truth reaches the UAV only through noisy reports."""
