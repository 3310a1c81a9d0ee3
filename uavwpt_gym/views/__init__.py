"""Pictures of a flight. All modules but `moment` load Matplotlib."""
