"""The bound by rings and tolls, for sites with many nodes. docs/ring-bound.md has the argument."""
