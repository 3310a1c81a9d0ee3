"""What the baselines are made of: places to hover, routes through them, and convex steps from there."""
