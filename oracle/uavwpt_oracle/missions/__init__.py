"""From a plan to the files that a pilot takes to the field."""
