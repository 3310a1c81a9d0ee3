"""Pictures of a flight. All modules but `moment` and `gauge` load Matplotlib."""
