"""The exact search on a line. docs/line-bound.md explains the method."""
