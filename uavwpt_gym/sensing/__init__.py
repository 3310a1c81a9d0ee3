"""What the UAVs are told: the truth, or a wrong map and noisy reports. An episode holds one of these as a part."""
