"""What can be scored: baselines, trained agents, and a user's own code and models."""
