"""`uavwpt train`. The learners need the `train` extra."""
