"""The bound by boxes. The section numbers in these modules are those of docs/plane-bound.md."""
