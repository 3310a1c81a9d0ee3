"""Checks of proofs. They rest on the same mathematics as the searches, but share no code with them."""
