"""`uavwpt train`. Everything here but `settings` needs the `train` extra."""
