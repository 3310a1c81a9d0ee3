"""Flight with a wrong map. `belief` filters the reports, and the `agent` for the line acts on that belief."""
