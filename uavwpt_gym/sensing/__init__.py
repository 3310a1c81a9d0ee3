"""What the UAVs are told: the truth, a wrong map with noisy reports, or what is near. An episode has one."""
