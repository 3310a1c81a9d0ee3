"""What the single and the vector environment are made of."""
