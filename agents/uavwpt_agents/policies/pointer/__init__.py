"""A small network that points at nodes. It has no plan inside it, and learns from the return alone."""
