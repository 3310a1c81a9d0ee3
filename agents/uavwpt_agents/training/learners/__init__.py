"""The ways to learn from the oracle, and what the training loop needs of any learner."""
