"""The readers of sites that are not tables."""
