"""The exact search on a line. docs/oracle.md explains the method."""
