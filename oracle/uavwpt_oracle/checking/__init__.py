"""Independent checks of proofs. By design, nothing here shares a formula with the searches or the environment."""
