"""Pictures of a flight. Matplotlib is loaded only with these modules."""
