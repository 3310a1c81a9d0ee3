"""The oracle for batteries. It solves for energy alone, and then deals with nodes that overflow or run empty."""
