"""The proven bound. The section numbers in these modules are those of docs/plane-bound.md."""
