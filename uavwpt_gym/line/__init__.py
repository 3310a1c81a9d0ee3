"""Flight along a line. A point is a float."""
